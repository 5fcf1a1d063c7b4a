"""escort-hil encounters"""

from collections.abc import Callable, Sequence

import click

from escort_hil.encounters.cast import seeded
from escort_hil.encounters.driver import Driver
from escort_hil.encounters.run import play, summary


@click.command()
@click.option("--count", type=click.IntRange(1, 100_000), default=1000, metavar="N",
              help="How many to play; 1000 unless given.")  # fmt: skip
@click.option("--seed", type=click.IntRange(0), default=1, metavar="N", help="The first seed.")
@click.option("--trace", is_flag=True, help="Print each change of advice, with its reason.")
def encounters(count: int, seed: int, trace: bool) -> None:
    """Play seeded encounters between drivers who obey the mesh advice.

    Exits 1 if any vehicles collide, or one does not finish.
    """
    outcomes = []
    for each in range(seed, seed + count):
        outcome = play(seeded(each), watch=_tracer(each) if trace else None)
        outcomes.append(outcome)
        if outcome.collided or not outcome.finished:
            click.echo(f"seed {each}: {'collided' if outcome.collided else 'did not finish'}")
    click.echo("\n".join(summary(outcomes)))
    if any(outcome.collided or not outcome.finished for outcome in outcomes):
        raise SystemExit(1)


def _tracer(seed: int) -> Callable[[float, Sequence[Driver]], None]:
    shown: dict[Driver, str] = {}

    def watch(now_s: float, drivers: Sequence[Driver]) -> None:
        for number, driver in enumerate(drivers, 1):
            mesh = driver.display()
            causes = [f"{row.transmitter_id}: {row.why}" for row in mesh.neighbours if row.why]
            text = f"{mesh.advice:8}  {'; '.join(sorted(causes))}".rstrip()
            if shown.get(driver) != text:
                shown[driver], at = text, driver.actor.lane.at(driver.front_m)
                where = f"{at.real:5.0f} m east {at.imag:5.0f} m north {driver.speed_mps:4.1f} m/s"
                click.echo(f"seed {seed} {now_s:6.2f} s  vehicle {number} {where}  {text}")

    return watch
