"""Streamlit's command line, without its look-ups of this machine's addresses.

No setting turns those off: a connection from a foreign origin would make it call a public service.
"""

import os

from streamlit import net_util
from streamlit.web import cli

NICENESS = 5
"""Re-planning comes before drawing, and drawing before the search."""

os.nice(NICENESS)
for look_up in (net_util.get_external_ip, net_util.get_internal_ip):
    setattr(net_util, look_up.__name__, lambda: None)
cli.main(prog_name="streamlit")
