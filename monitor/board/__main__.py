"""Streamlit's command line, without its look-ups of this machine's addresses.

No setting turns those off: a connection from a foreign origin would make it call a public service.
"""

from streamlit import net_util
from streamlit.web import cli

for look_up in (net_util.get_external_ip, net_util.get_internal_ip):
    setattr(net_util, look_up.__name__, lambda: None)
cli.main(prog_name="streamlit")
