"""The timer that closes each open day that is ready. agents/closing has the conditions and the steps."""

from agents.closing.readiness import AutomaticClose
from agents.context import Context
from agents.runtime.faust_adapter import App


def add_timer(app: App, context: Context) -> None:
    closing = AutomaticClose(context.store, context.broker, context.periods)

    async def close_ready_days() -> None:
        async with context.day_jobs:
            await closing.run_once()

    @app.timer(1)
    async def close() -> None:
        await context.as_leader("closing", close_ready_days)
