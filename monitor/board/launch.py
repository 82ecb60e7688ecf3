"""How to start the board in a process of its own."""

import sys
from pathlib import Path

API_URL_VARIABLE = "THEATREFLOW_API_URL"

# Given as flags, which win over any Streamlit configuration that the user has for other apps.
_OPTIONS = {
    "browser.gatherUsageStats": "false",
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "minimal",
    "global.developmentMode": "false",
    "logger.hideWelcomeMessage": "true",
    "logger.level": "warning",
    "runner.magicEnabled": "false",
    # A full collection after every refresh of every screen would take CPU from the planner.
    "runner.postScriptGC": "false",
    "server.baseUrlPath": "",
    "server.enableAgentApi": "false",
    "server.enableCORS": "true",
    "server.fileWatcherType": "none",
    "server.headless": "true",
    # The widgets' share of styles/theme.css.
    "theme.baseRadius": "0.6rem",
    "theme.light.backgroundColor": "#edf1f5",
    "theme.light.borderColor": "#c9d3dd",
    "theme.light.primaryColor": "#0b7268",
    "theme.light.secondaryBackgroundColor": "#ffffff",
    "theme.light.textColor": "#14222f",
    "theme.dark.backgroundColor": "#0b1219",
    "theme.dark.borderColor": "#2f4052",
    "theme.dark.primaryColor": "#12897d",
    "theme.dark.secondaryBackgroundColor": "#1b2733",
    "theme.dark.textColor": "#eef3f8",
}


def board_command(api_url: str, host: str, port: int) -> tuple[list[str], dict[str, str]]:
    """The command, and the variables to add to its environment."""
    options = {**_OPTIONS, "server.address": host, "server.port": port}
    script = Path(__file__).with_name("app.py")
    # -P keeps a folder named like one of our packages, in the working directory, out of the way.
    argv = [sys.executable, "-P", "-m", "monitor.board", "run", str(script)]
    argv += [f"--{name}={value}" for name, value in options.items()]
    return argv, {API_URL_VARIABLE: api_url}
