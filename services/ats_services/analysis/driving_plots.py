"""The figures of ``ats drive``."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ats_services.analysis.plots import DELAYED, HOLD, PLAN, RESULT, WIDTH_IN, as_svg, figure_style
from ats_simulator.driving.run import Regime, Run, Score
from ats_simulator.driving.section import Section
from ats_simulator.engine.units import KMH, KWH

COLOURS = {Regime.POWER: DELAYED, Regime.HOLD: HOLD, Regime.COAST: "#009e73", Regime.BRAKE: RESULT}
ROUNDS = {"anneal": "Chain", "genetic": "Generation", "optimal": "Grid"}
SMALL_IN = (7.0, 4.2)


def speed_svg(title: str, section: Section, run: Run) -> str:
    with figure_style():
        figure = Figure(figsize=(WIDTH_IN, 5.2), layout="constrained")
        speed, ground = figure.subplots(2, sharex=True, height_ratios=(3.5, 1))
        cells, edges_m = section.cells.array, section.edges_m
        speed.set_title(f"{title}, {run.time_s:.1f} s, {run.energy_j / KWH:.2f} kWh net")
        speed.stairs(cells["limit_mps"] / KMH, edges_m, baseline=None, color="black", label="Limit")
        speed.plot(
            edges_m, section.fastest.speed_mps / KMH, color=PLAN, label="Fastest run", zorder=0.9
        )
        named = set()
        for regime, first, last in run.phases():
            along = slice(first, last + 1)
            label = None if regime in named else regime.name.capitalize()
            at_m, kmh, colour = edges_m[along], run.speed_mps[along] / KMH, COLOURS[regime]
            speed.plot(at_m, kmh, color=colour, linewidth=2.2, label=label)
            speed.fill_between(at_m, kmh, color=colour, alpha=0.1, linewidth=0)
            named.add(regime)
        speed.set(ylabel="Speed, km/h", ylim=(0, None), xlim=(0, section.length_m))
        ground.stairs(cells["slope"] * 1000, edges_m, fill=True, color=PLAN)
        ground.axhline(0, color="black", linewidth=0.6)
        reach = max(1100 * float(np.abs(cells["slope"]).max()), 5.0)
        ground.set(xlabel="Distance, m", ylabel="Gradient and\ncurves, ‰", ylim=(-reach, reach))
        _rule(speed, ground)
        figure.legend(loc="outside lower center", ncols=2 + len(named))
        return as_svg(figure)


def convergence_svg(title: str, history: Sequence[Score], method: str) -> str:
    with figure_style():
        figure = Figure(figsize=SMALL_IN, layout="constrained")
        energy, time = figure.subplots(2, sharex=True)
        rounds, (times_s, energies_j) = np.arange(len(history)) + 1, np.array(history).T
        marker = "o" if len(history) < 30 else ""
        energy.set_title(f"{title}: the best run so far")
        energy.plot(rounds, energies_j / KWH, color=RESULT, marker=marker)
        time.plot(rounds, times_s.round(3), color=RESULT, marker=marker)
        energy.set(ylabel="Net energy, kWh")
        time.set(xlabel=ROUNDS[method], ylabel="Run time, s")
        time.xaxis.set_major_locator(MaxNLocator(integer=True))
        _rule(energy, time)
        return as_svg(figure)


def time_energy_svg(title: str, least: Sequence[Score], run: Run, method: str) -> str:
    with figure_style():
        figure = Figure(figsize=SMALL_IN, layout="constrained")
        axes = figure.subplots()
        times_s, energies_j = np.array(least).T
        axes.set_title(title)
        axes.plot(times_s, energies_j / KWH, color=RESULT, label="Least energy, with no jerk limit")
        axes.plot(run.time_s, run.energy_j / KWH, "o", color=DELAYED, label=f"This run ({method})")
        axes.set(xlabel="Run time, s", ylabel="Net energy, kWh")
        axes.legend()
        _rule(axes)
        return as_svg(figure)


def _rule(*panels: Axes) -> None:
    for axes in panels:
        axes.set_axisbelow(True)
        axes.grid(axis="y", color="#e8eaec", linewidth=0.6)
        axes.ticklabel_format(useOffset=False)
