"""A user's own method. Only the head has this file."""

from sklearn.cluster import KMeans


def find(recording, *, seed, groups: int = 10):
    return KMeans(groups, n_init=1, random_state=seed).fit_predict(recording.raster)
