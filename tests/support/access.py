"""Tokens, certificates and an identity provider for a service under test."""

import contextlib
import ssl

import trustme
from oidc_provider_mock import User, run_server_in_thread

from tests.support.command import theatreflow


def make_token(folder, name, role, *sites):
    """In the data folder that `running_service` will use there."""
    flags = [part for site in sites for part in ("--site", site)]
    made = theatreflow("token", "create", name, "--role", role, *flags, "--data", folder / "data")
    assert made.status == 0, made.err
    return made.out.strip()


def revoke(folder, name):
    assert theatreflow("token", "revoke", name, "--data", folder / "data").status == 0


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def certificate(folder, *names):
    """The flags that serve it, and a context that trusts its authority, saved as ca.pem."""
    authority = trustme.CA()
    issued = authority.issue_cert(*names)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    flags = ["--tls-cert", folder / "cert.pem", "--tls-key", folder / "key.pem"]
    return flags, ssl.create_default_context(cafile=folder / "ca.pem")


@contextlib.contextmanager
def identity_provider(**roles_by_person):
    """Its address, on loopback."""
    people = [User(sub=name, claims={"roles": roles}) for name, roles in roles_by_person.items()]
    with run_server_in_thread(user_claims=people) as server:
        yield f"http://localhost:{server.server_port}"
