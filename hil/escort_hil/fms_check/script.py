"""The conversation that puts each rule to the test. It ends every escort that it makes."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import TypeAlias

from escort_agent.model.errors import UserError
from escort_hil.fms.target import Target
from escort_hil.fms_check.haulage import FICKLE, TRUCKS, Haulage
from escort_hil.fms_check.rules import (
    NEED_TRUCKS,
    RULES,
    Findings,
    has_other_terms,
    judge_conversation,
)
from escort_hil.fms_check.vehicle import RELEASED, Vehicle
from escort_hil.live.clock import until
from escort_hil.sim.site import equipment_id

Delete: TypeAlias = Callable[[str], Awaitable[None]]
"""Deletes the escort with this id at the FMS, as a dispatcher would."""

WITHIN_S = 5.0  # The profile lets a stored answer count for this long after a request.
_PAUSE_S = 1.1  # Stamps in whole seconds then differ, and an update has been sent.
_ANY_WORD = "Pending", "Activated", "Rejected"


async def check(
    target: Target,
    url: str,
    haulage_url: str | None = None,
    delete: Delete | None = None,
    within_s: float = WITHIN_S,
) -> Findings:
    vehicle = Vehicle(target.link(url), equipment_id(target).lower(), target.place)
    haulage = None if haulage_url is None else Haulage(target.link(haulage_url, "--ahs"))
    script = _Script(vehicle, haulage, within_s)
    findings = script.findings
    async with AsyncExitStack() as stack:
        if haulage:
            stack.push_async_callback(haulage.line.close)
            if not await haulage.line.open(within_s):
                raise UserError(f"--ahs: cannot connect. {haulage.line.detail}")
            await asyncio.sleep(_PAUSE_S)  # For the FMS to take in the fleet definition.
        stack.push_async_callback(vehicle.line.close)
        if not await script.connect():
            findings.skip("there was no connection", *RULES)
            return findings
        stack.callback(asyncio.create_task(vehicle.stream()).cancel)
        stack.push_async_callback(script.end_all)
        await script.play(delete)
    if not haulage:
        findings.skip("it needs --ahs, to play the trucks", *NEED_TRUCKS)
    judge_conversation(vehicle, haulage, findings)
    return findings


class _Script:
    def __init__(self, vehicle: Vehicle, haulage: Haulage | None, within_s: float) -> None:
        self.findings = Findings()
        self._vehicle, self._haulage, self._within_s = vehicle, haulage, within_s

    async def connect(self) -> bool:
        if not (is_up := await self._vehicle.line.open(self._within_s)):
            self.findings.fail("stays-connected", f"cannot connect. {self._vehicle.line.detail}")
        return is_up

    async def play(self, delete: Delete | None) -> None:
        vehicle, haulage = self._vehicle, self._haulage
        # At once, so that a late fleet definition is overtaken by the responses.
        escort_id = vehicle.activate()
        await self._expect("answers-activation", "the request", escort_id, 0, *_ANY_WORD)
        if haulage:
            await self._hold_one_truck_back(haulage, escort_id)
        await until(
            lambda: not vehicle.unanswered(escort_id, 0, "Activated", "Rejected"), self._within_s
        )
        if vehicle.was_ended(escort_id):
            why = "the FMS ended the escort. If it refuses the position, give one with --at"
            self.findings.skip(
                why, "answers-again", "same-escort", "passes-updates", "relays-out-of-sync"
            )
        else:
            await self._repeat(escort_id)
            if haulage:
                await self._look_for_updates(haulage)
                await self._lose_synchronisation(haulage, escort_id)
        if vehicle.answers(escort_id) and vehicle.unanswered(escort_id, 0, "Activated"):
            words = {answer.word for answer in vehicle.answers(escort_id)} - {"Activated"}
            self.findings.warning = (
                "The escort never became Active, so a driver would not have been shown green. "
                f"Some answers were {' or '.join(sorted(words)) or 'missing'}"
            )
        await self._deactivate(escort_id)
        if haulage:
            await self._reject(haulage)
        if delete:
            await self._delete(delete)
        else:
            self.findings.skip(
                "it needs --delete-with, to play the dispatcher", "announces-deletion"
            )

    async def end_all(self) -> None:
        for escort_id in self._vehicle.streamed:
            self._vehicle.deactivate(escort_id)
        self._vehicle.streamed.clear()

    async def _expect(self, rule: str, what: str, escort_id: str, since: int, *words: str) -> None:
        def missing() -> str:
            return self._vehicle.unanswered(escort_id, since, *words)

        if not await until(lambda: not missing(), self._within_s):
            self.findings.fail(rule, f"{self._within_s:g} s after {what}, {missing()}")

    def _fleet_said(self, escort_id: str, since: int, *words: str) -> bool:
        answers = self._vehicle.answers(escort_id, since)
        return any(each.sender == self._vehicle.id and each.word in words for each in answers)

    async def _hold_one_truck_back(self, haulage: Haulage, escort_id: str) -> None:
        await until(
            lambda: haulage.requests.get(escort_id, {}).keys() == TRUCKS.keys(), self._within_s
        )
        requests = haulage.requests.get(escort_id, {})
        for truck, name in TRUCKS.items():
            if truck not in requests:
                self.findings.fail("passes-requests", f"the activation did not reach {name}")
            elif has_other_terms(requests[truck]):
                self.findings.fail("passes-requests", f"{name} was given other parameters")
        await asyncio.sleep(_PAUSE_S)
        if self._fleet_said(escort_id, 0, "Activated"):
            self.findings.fail("waits-for-all", "it said Activated before one of the trucks had")
        haulage.word = "Activated"
        if FICKLE in requests:
            haulage.answer(FICKLE, escort_id)

    async def _repeat(self, escort_id: str) -> None:
        vehicle = self._vehicle
        for what in ("the first repeat", "the second repeat", "a repeat on a new connection"):
            await asyncio.sleep(_PAUSE_S)
            last_words = {each.sender: each.word for each in vehicle.answers(escort_id)}
            if reconnects := "connection" in what:
                await vehicle.line.close()
                await self.connect()
            since = vehicle.mark()
            vehicle.activate(escort_id)
            await self._expect("answers-again", what, escort_id, since, *_ANY_WORD)
            # An FMS may doubt an escort whose vehicle has been away.
            for sender, word, *_ in () if reconnects else vehicle.answers(escort_id, since):
                if last_words.get(sender) == "Activated" != word:
                    self.findings.fail("same-escort", f"{what} turned an Activated into {word}")
            if vehicle.was_ended(escort_id, since) and not reconnects:
                self.findings.fail("same-escort", f"after {what}, it ended the escort")
        if not any(each.word == "Activated" for each in vehicle.answers(escort_id)):
            self.findings.skip("no answer was Activated", "same-escort")

    async def _look_for_updates(self, haulage: Haulage) -> None:
        """All but the last, which may have been lost with the connection."""
        stamps, pose = self._vehicle.stamps[:-1][-2:], self._vehicle.pose
        if not await until(lambda: haulage.updates.keys() >= {*stamps}, self._within_s):
            self.findings.fail("passes-updates", "an update did not come, or had another Timestamp")
        elif any(haulage.updates[stamp] != pose for stamp in stamps):
            self.findings.fail("passes-updates", "an update came with another Pose")

    async def _lose_synchronisation(self, haulage: Haulage, escort_id: str) -> None:
        vehicle = self._vehicle
        await asyncio.sleep(_PAUSE_S)
        since = vehicle.mark()
        haulage.lose_synchronisation()

        def is_told() -> bool:
            news = vehicle.line.messages[since:]
            relayed = any(each.out_of_sync_v1 and FICKLE in each.equipment() for each in news)
            doubted = self._fleet_said(escort_id, since, "Pending", "Rejected")
            return relayed or doubted or vehicle.was_ended(escort_id, since)

        if not await until(is_told, self._within_s):
            problem = "neither OutOfSyncV1 with the truck's id nor Pending for the fleet came"
            self.findings.fail("relays-out-of-sync", problem)

    async def _deactivate(self, escort_id: str) -> None:
        vehicle, haulage = self._vehicle, self._haulage
        for what in ("the deactivation", "its repeat"):
            since = vehicle.mark()
            vehicle.deactivate(escort_id)
            await self._expect("answers-deactivation", what, escort_id, since, RELEASED)
            vehicle.streamed.discard(escort_id)
        if haulage and not await until(
            lambda: haulage.ended.get(escort_id) == TRUCKS.keys(), self._within_s
        ):
            self.findings.fail("passes-requests", "the deactivation did not reach every truck")

    async def _reject(self, haulage: Haulage) -> None:
        vehicle, haulage.word = self._vehicle, "Rejected"
        escort_id = vehicle.activate()

        def is_told() -> bool:
            words = {each[:2] for each in vehicle.answers(escort_id)}
            told = words & {(FICKLE, "Rejected"), (vehicle.id, "Rejected")}
            return bool(told) or vehicle.was_ended(escort_id)

        if not await until(is_told, self._within_s):
            self.findings.fail("relays-rejection", "no Rejected came, from the truck or the fleet")
        await asyncio.sleep(_PAUSE_S)
        if self._fleet_said(escort_id, 0, "Activated"):
            self.findings.fail("waits-for-all", "it said Activated though a truck had rejected")
        haulage.word = "Activated"
        await self.end_all()

    async def _delete(self, delete: Delete) -> None:
        vehicle = self._vehicle
        escort_id = vehicle.activate()
        await until(lambda: vehicle.answers(escort_id), self._within_s)
        await delete(escort_id)
        if not await until(lambda: vehicle.was_ended(escort_id), self._within_s):
            self.findings.fail("announces-deletion", "no DeactivateEscortRequestV1 came")
