"""Results whose ensembles are given, so that a test of a question needs no fit."""

import numpy as np

import ensweep
from ensweep.methods.from_members import inference_from_members


def result_with(recording, members=None, **extras):
    members = recording.members if members is None else [np.asarray(rows) for rows in members]
    found = inference_from_members("given", recording, members, **extras)
    return ensweep.Result(**vars(found), recording=recording, config={"seed": 0})


def result_on(activity, recording=None, **keys):
    """An ensemble of two neurons for each row of activity."""
    activity = np.atleast_2d(activity).astype(float)
    if recording is None:
        recording = ensweep.load(np.ones((2 * len(activity), activity.shape[1])), transpose=False, **keys)
    return result_with(recording, np.arange(2 * len(activity)).reshape(-1, 2), activity=activity)
