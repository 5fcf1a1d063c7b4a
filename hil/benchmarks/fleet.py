"""A thousand simulated escorts through one mosquitto."""

from benchmarks.common import Row
from escort_hil.fms.target import Target
from escort_hil.sim.fleet import Fleet


async def measure(vehicles: int = 1000, seconds: int = 30) -> list[Row]:
    made, arrived, skipped, streaming = await Fleet(vehicles, Target(), "mqtt").run(seconds)
    return [
        Row(
            f"{vehicles:,} simulated escorts through one mosquitto",
            f"{streaming:,} streamed; {arrived:,} of {made:,} updates arrived, {skipped} skipped",
            "nothing lost",
            streaming == vehicles and arrived == made >= vehicles * (seconds - 1) and not skipped,
        )
    ]
