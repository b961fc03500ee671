"""Hardware that orders and factors each new channel; see `unbraid.golden.mimo.factoring`.

Four *units* share the work on a fixed timetable. A unit handles a column in *beats*, which are
consecutive clocks with one entry of the column in each. Several channels are in progress at once,
and each has its own *bank* in every memory. `unbraid.golden.mimo.rounds` explains rounds, pivots
and volumes.
"""
