"""The Faust app: an agent for each site, and the timer that moves the wall clock.

Its channels live in memory, so they carry wake-ups and nothing else. The events are in the log,
where an agent finds them however many wake-ups were merged or lost.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, cast

import faust
from faust.app.base import BootStrategy as FaustBootStrategy

TICK_S = 30.0


class BrokerlessApp(faust.App):
    """Faust with no Kafka, tables or web server. The pinned version's private parts are tested."""

    class BootStrategy(FaustBootStrategy):
        enable_kafka = False
        enable_web = False

    async def on_first_start(self) -> None:
        """Make none of the folders that Faust would for its tables."""

    async def _wait_for_table_recovery_completed(self) -> bool:
        # Recovery starts at the first rebalance and resumes the flow. No rebalance will come.
        self.flow_control.resume()
        return False


class SiteAgents:
    """Runs an agent for each site.

    Create it inside the running event loop, and add the sites before starting it.
    """

    def __init__(self, tick_s: float = TICK_S) -> None:
        self.app = BrokerlessApp(
            "theatreflow",
            loop=asyncio.get_running_loop(),
            key_serializer="raw",
            value_serializer="raw",
            # Otherwise Faust obeys variables as general as BROKER_URL.
            env_prefix="THEATREFLOW_FAUST",
        )
        self._channels: dict[str, faust.ChannelT[bytes]] = {}
        self._wake_ups: dict[str, asyncio.Task[Any]] = {}
        self._started = False
        self.app.timer(tick_s, name="clock")(self._tick)

    @property
    def fault(self) -> str | None:
        if self.app.crash_reason is not None:
            return "The stream processor has crashed."
        return None if self._started else "The stream processor is not running."

    def add_site(self, site_id: str, replan: Callable[[], Awaitable[None]]) -> None:
        async def follow_site(stream: faust.StreamT[bytes]) -> None:
            wake_ups = cast(faust.Stream[bytes], stream).noack()
            # An agent that has just started, or been restarted, has wake-ups to make up for.
            self._wake_ups.pop(site_id, None)
            await replan()
            async for wake_up in wake_ups.events():
                self._wake_ups.pop(site_id, None)
                await replan()
                await wake_ups.ack(wake_up)

        channel = self._channels[site_id] = self.app.channel()
        self.app.agent(channel, name=f"site-{site_id}", concurrency=1)(follow_site)

    def wake(self, site_id: str) -> None:
        """Have the site's agent run once more. Calls merge until it does."""
        if site_id not in self._wake_ups:
            send = self._channels[site_id].send(key=site_id.encode(), value=b"")
            self._wake_ups[site_id] = asyncio.ensure_future(send)

    async def start(self) -> None:
        await self.app.start()
        self._started = True

    async def stop(self) -> None:
        self._started = False
        await self.app.stop()

    async def _tick(self) -> None:
        self._wake_ups.clear()
        for site_id in self._channels:
            self.wake(site_id)
