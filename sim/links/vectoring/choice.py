"""Which core a vectoring link runs."""

import dataclasses

from unbraid.golden.errors import require
from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.grouped import GroupedPrecoderConfig
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.golden.vectoring.precoder import PrecoderConfig
from unbraid.golden.vectoring.receiver import ReceiverConfig
from unbraid.sim.links.vectoring.scenario import LINK_PRESETS, LinkCore, Scenario


def table_size(tones: int) -> int:
    """Cores are built in few sizes, so that their builds are shared and match the presets."""
    return max(2048, 1 << (tones - 1).bit_length())


def choose_core(scenario: Scenario, lines: int, tones: int, held: object = None) -> LinkCore:
    """The scenario's preset, changed only where it cannot do what the link needs.

    With no preset, the link uses the grouped precoder that a board holds, if `held` is one.
    """
    preset = LINK_PRESETS.get(scenario.preset or "")
    if preset is None and isinstance(held, GroupedPrecoderConfig) and scenario.direction == "down":
        preset = held
    if preset is None and scenario.tone_group is not None:
        preset = GroupedPrecoderConfig()
    if preset is None and scenario.direction == "up":
        sample = ReceiverConfig.sample
        return MatrixConfig(lines, table_size(tones), 1, sample, Format(17, 15), sample)
    if preset is None:
        return PrecoderConfig(lines, table_size(tones), scenario.form)

    wanted = "up" if isinstance(preset, MatrixConfig) else "down"
    require(
        scenario.direction == wanted,
        f"{scenario.preset or 'tone_group'} is for {wanted}stream, not {scenario.direction}stream",
    )
    size = preset.tones if tones <= preset.tones else table_size(tones)
    if isinstance(preset, GroupedPrecoderConfig):
        group = scenario.tone_group or preset.tone_group
        lanes = min(preset.tones_per_clock, group)
        return dataclasses.replace(
            preset, lines=lines, tones=size, tone_group=group, tones_per_clock=lanes
        )
    require(scenario.tone_group is None, f"{scenario.preset} has a row for every tone")
    if isinstance(preset, PrecoderConfig):
        preset = dataclasses.replace(preset, form=scenario.form)
    return dataclasses.replace(preset, lines=lines, tones=size)
