"""The `bash` tool over the Model Context Protocol, on standard input and output."""

import asyncio
import itertools
import threading
from importlib.metadata import version

from mcp.server import MCPServer
from mcp.server.mcpserver import Context

from harness.agents.outside import OutsideAgent
from harness.rules import prompts
from harness.rules.messages import TOOL

HEARTBEAT_SECONDS = 5.0
"""Applications give up on a silent call, and a survey or an audit can take minutes."""


def offer(agent: OutsideAgent) -> None:
    """Serve in a thread of its own, so that the run has the main thread and its signals."""
    instructions = prompts.text("serve")
    server = MCPServer(
        "her-pde", instructions=instructions, version=version("her-pde"), log_level="ERROR"
    )
    one_at_a_time = asyncio.Lock()

    # Not every application shows its model the server's instructions.
    @server.tool(
        TOOL, description=f"{prompts.text('tool')}\n\n{instructions}", structured_output=False
    )
    async def bash(command: str, context: Context) -> str:
        async with one_at_a_time:
            answer = asyncio.wrap_future(agent.call(command))
            try:
                for beat in itertools.count(1):
                    if (await asyncio.wait([answer], timeout=HEARTBEAT_SECONDS))[0]:
                        break
                    await context.report_progress(beat)
                return "\n\n".join(answer.result())
            finally:
                answer.cancel()

    def serve() -> None:
        try:
            server.run("stdio")
        finally:
            agent.leave()

    threading.Thread(target=serve, name="mcp", daemon=True).start()
