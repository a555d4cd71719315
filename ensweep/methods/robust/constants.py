"""The constants that decide a result of `robust`, each with its reason. A result records them.

`benchmarks/robust.py rules` takes each rule out in turn, and shows what is lost.
"""

from dataclasses import dataclass


@dataclass
class Constants:
    # Events.

    # Time and memory go with the events, so a very large recording keeps only its highest counts and rises.
    most_events: float = 2e7
    # A count says something only above the neuron's median.
    count_share: float = 0.5
    # A rise is what this many frames do not predict. They are enough to average out most of their noise.
    predicting_frames: int = 4
    # The share of a trace's frames that are events: several times its transients, so that few are missed.
    rise_share: float = 0.08
    # The highest of them all count as one, so that a few huge transients do not outweigh the rest.
    full_share: float = 0.003
    # A raster's activity lasts, and only its onsets count, if it raises the next frame's chance this much.
    lasting_excess: float = 0.2
    # Traces were deconvolved already if the typical one correlates less than this with itself two frames on.
    deconvolved_memory: float = 0.1
    # Traces hold plateaus if they change twice as much over 128 frames as over 8, and their rises are hardly
    # steeper than their falls: the skewness of their steps is below this. Transients have 0.7 to 5.
    plateau_skew: float = 0.5
    # Plateaus are averaged over this many frames, in which jolts of a frame or two are small.
    level_frames: int = 5

    # The screen.

    # Each time scale is this many times the last. One that is off by half of that loses little.
    scale_ratio: int = 4
    # In fewer windows than this, slow drift cannot be told from an ensemble.
    fewest_windows: int = 48
    # What is this many times slower than a scale is filtered out there.
    band: int = 16
    # The share of the recording and its copies that is searched, as a multiple of `level`.
    searched_levels: float = 4.0
    # At a scale that holds a far higher one, an eigenvalue must be this many times as far above 1 as
    # chance's. What strong ensembles leave unexplained would cut them into pieces that do not repeat.
    clear_height: float = 2.0
    # An eigenvector proposes its negative side too if that has this share of the positive side's skew.
    two_sided: float = 0.3
    # A scale is searched after the first only from this height. A varying gain lifts all a little, at a cost
    # in time.
    later_height: float = 1.2

    # Members.

    # A neuron's firing is compared with its own in the same part of the recording, which removes drift. There
    # are this many parts, or fewer if a part would be shorter than that many activations.
    parts: int = 16
    part_durations: int = 32
    # A member fires at least this many times more than the followers' centre. In a long real recording every
    # neuron follows every ensemble a little.
    least_gain: float = 1.5
    # The followers' log gains spread no wider than this share of the typical member's. Where tuning is
    # graded, their bell would otherwise widen with every sweep until it held the members too.
    widest_followers: float = 0.2
    # The standard deviations that the two bells start from: followers' log gains, and members' log strengths.
    follower_width: float = 0.15
    member_width: float = 0.6
    # Members' worth of belief that their strengths are graded, so that the weak ones are not squeezed out.
    graded_belief: float = 5.0
    # Members fall into a core and followers if two bells fit their log strengths better than one by this many
    # nats, and lie this factor apart.
    core_evidence: float = 4.0
    core_factor: float = 3.5
    # A member that seems to fire only with its ensemble keeps this share of its rate as its own.
    least_own_rate: float = 0.02
    # Neurons' worth of belief that a neuron's memberships are independent of each other.
    independence_belief: float = 4.0

    # Which candidates are ensembles.

    # Two neurons that fire together are as often one cell seen twice.
    least_members: int = 3
    # Fewer activations cannot be told from one artefact.
    least_activations: float = 2.5
    # A group with more of the firing neurons than this is the population.
    most_members: float = 0.9
    # Nats by which an ensemble must beat having none. Most shifted copies have no candidate to beat.
    least_score: float = 10.0
    # This share of the evidence that its members are no mere followers must pay for naming them. A half would
    # count each coincidence once, and loses ensembles whose followers are nearly as strong.
    contrast_share: float = 0.6
    # Neurons differ in how closely they follow the population's gain, or show it through their noise. Members
    # must gain more than the followers' centre does, to this power or by that factor.
    most_coupling: float = 6.0
    most_excess: float = 5.0
    # Two ensembles are one if they share this much of their members (Jaccard), if their activities correlate
    # this well, or if both come near it: such is the slow envelope of an ensemble beside its peaks.
    same_members: float = 0.6
    same_activity: float = 0.6
    # Ensembles are the pieces of a sequence if they correlate this well at a lag of up to so many bins, each
    # a quarter to half of an activation, and together are on for no more than that share of the time.
    sequence_activity: float = 0.8
    sequence_lag: int = 4
    sequence_share: float = 0.4
    # An ensemble is two if its halves correlate negatively over its activations, this many times more than
    # noise would make them.
    taking_turns: float = 1.0
    # Another fit has an ensemble too if one of its own shares this much of the members. A worse fit may
    # have a faint ensemble blurred, and joined with another.
    recurring: float = 0.25

    # Starting and stopping.

    # The first members were picked for coinciding, so only a plain gain in likelihood, of up to that many
    # nats, moves a new ensemble's share of time from this.
    first_share: float = 0.1
    first_share_belief: float = 25.0
    # A round has settled when two sweeps raise its new ensembles' scores by less than this share.
    settled: float = 0.02
    most_sweeps: int = 25
    most_rounds: int = 16


RULES = Constants()
