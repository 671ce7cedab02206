"""Tokens, TLS, and who can reach what."""

import datetime
import http.client
import ipaddress
import os
import socket
import ssl
import stat
import threading
from contextlib import closing, suppress
from pathlib import Path

import grpc
import psutil
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from grpc_health.v1.health_pb2 import HealthCheckRequest
from grpc_health.v1.health_pb2_grpc import HealthStub

import trigpoint
from tests.service.gateway.wire import VECTORS, Wire, refusal
from trigpoint_proto.v1 import job_service_pb2, map_service_pb2
from trigpoint_service.gateway.server import check_access
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import InvalidInput

WRITE, READ = "token-for-writing", "token-for-reading"
CALLS = {
    method.name: f"/{service.full_name}/{method.name}"
    for file in (map_service_pb2, job_service_pb2)
    for service in file.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
WRITING = {"Fit", "StreamFit", "Add", "StreamAdd", "PlaceDataset", "Refit", "Remove"}
WRITING |= {"Put", "Update", "DeleteMap", "DeleteVersion", "LoadMap", "CancelJob"}


@pytest.fixture(scope="module")
def with_tokens(tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("with_tokens"), token=WRITE, read_token=READ) as wire:
        yield wire


def code_of(wire, path, header):
    """The status for an empty request. Any method can be called as if it streamed."""
    metadata = [("authorization", header)] if header else []
    call = wire.channel.stream_stream(path)(iter([b""]), metadata=metadata)
    with suppress(grpc.RpcError):
        list(call)
    return call.code().name


@pytest.mark.parametrize(
    "header", ["", "Bearer", "Bearer ", WRITE, f"Basic {WRITE}", f"Bearer {WRITE[:-1]}"]
)
def test_no_call_is_answered_without_a_token(header, with_tokens):
    reflection = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    paths = [*CALLS.values(), reflection, "/grpc.health.v1.Health/Watch"]
    assert {code_of(with_tokens, path, header) for path in paths} == {"UNAUTHENTICATED"}


def test_the_read_token_is_denied_exactly_the_calls_that_write(with_tokens):
    def denied(token):
        codes = {
            name: code_of(with_tokens, path, f"bearer {token}") for name, path in CALLS.items()
        }
        assert "UNAUTHENTICATED" not in codes.values()
        return {name for name, code in codes.items() if code == "PERMISSION_DENIED"}

    assert denied(READ) == WRITING
    assert denied(WRITE) == set()


def test_a_health_check_needs_no_token(with_tokens):
    with_tokens.gateway.announce_ready()
    answer = HealthStub(with_tokens.channel).Check(HealthCheckRequest())
    assert answer.status == answer.SERVING


def test_a_reader_places_but_cannot_add(with_tokens, name, monkeypatch):
    monkeypatch.setenv("TRIGPOINT_TOKEN", WRITE)
    fitted = with_tokens.client().fit(VECTORS, name=name)
    read = with_tokens.client(token=READ).open(name)
    assert read.place(VECTORS).coordinates == pytest.approx(fitted.points().coordinates)
    for objects in (VECTORS, iter([VECTORS])):
        with pytest.raises(trigpoint.PermissionDenied, match="can read and place, but"):
            read.add(objects)
    with pytest.raises(trigpoint.PermissionDenied, match="the token is wrong"):
        with_tokens.client(token="guess").maps()
    assert len(fitted) == 30


def test_a_caller_without_a_token_is_refused_before_sending_a_request(with_tokens):
    refused = threading.Event()
    silence = iter(refused.wait, True)
    assert (
        refusal(with_tokens.channel.stream_unary(CALLS["Place"]), silence)[0] == "UNAUTHENTICATED"
    )
    refused.set()


def test_with_only_a_read_token_nobody_writes(serve):
    wire = serve(read_token=READ)
    codes = [code_of(wire, CALLS["Fit"], header) for header in ("Bearer ", f"Bearer {READ}")]
    assert codes == ["UNAUTHENTICATED", "PERMISSION_DENIED"]


@pytest.mark.parametrize("listen", ["0.0.0.0:50051", "[::]:50051", "maps.invalid:50051"])
def test_listening_beyond_loopback_needs_a_token_or_consent(listen):
    with pytest.raises(InvalidInput, match=r"TRIGPOINT_TOKEN.*--allow-unauthenticated"):
        check_access(listen, Settings())
    check_access(listen, Settings(token=WRITE))
    check_access(listen, Settings(allow_unauthenticated=True))
    for local in ("127.0.0.1:1", "[::1]:1", "localhost:1"):
        check_access(local, Settings())


def test_tokens_that_would_not_protect_are_refused_without_being_shown():
    for settings in Settings(token=WRITE, read_token=WRITE), Settings(token=f"{WRITE}é"):
        with pytest.raises(InvalidInput) as caught:
            check_access("127.0.0.1:1", settings)
        assert WRITE not in f"{caught.value} {settings}"


def certificate(folder, name):
    """Self-signed, and so its own authority. Returns its file and its key's."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    unsigned = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    signed = unsigned.add_extension(host, critical=False).sign(key, hashes.SHA256())
    pem, files = serialization.Encoding.PEM, (folder / f"{name}.crt", folder / f"{name}.key")
    files[0].write_bytes(signed.public_bytes(pem))
    files[1].write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return tuple(map(str, files))


def test_tls_serves_only_clients_that_speak_it_and_trust_the_certificate(serve, tmp_path):
    (cert, key), (other, _) = certificate(tmp_path, "gateway"), certificate(tmp_path, "other")
    wire = serve(tls_cert=cert, tls_key=key)
    assert len(wire.client(ca=cert).fit(VECTORS, name="secure")) == 30
    for client in wire.client(), wire.client(ca=other):
        with pytest.raises(trigpoint.Unavailable, match="agree on TLS"):
            client.maps()


def test_mutual_tls_serves_only_clients_with_a_certificate_of_the_authority(serve, tmp_path):
    (cert, key), known, unknown = (certificate(tmp_path, n) for n in ("gateway", "known", "other"))
    wire = serve(tls_cert=cert, tls_key=key, tls_client_ca=known[0])
    assert wire.client(ca=cert, client_cert=known[0], client_key=known[1]).maps() == []
    for files in (None, None), unknown:
        with pytest.raises(trigpoint.Unavailable):
            wire.client(ca=cert, client_cert=files[0], client_key=files[1]).maps()


def test_tls_that_is_half_set_up_never_falls_back_to_plain(serve, tmp_path):
    (cert, key), (_, other_key) = certificate(tmp_path, "gateway"), certificate(tmp_path, "other")
    for settings, message in [
        ({"tls_cert": cert}, "both a certificate and its key"),
        ({"tls_client_ca": cert}, "both a certificate and its key"),
        ({"tls_cert": cert, "tls_key": f"{key}.absent"}, "cannot read .*absent"),
        ({"tls_cert": cert, "tls_key": other_key}, "not a PEM certificate and its own key"),
        ({"tls_cert": cert, "tls_key": key, "tls_client_ca": key}, "holds no PEM certificate"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            serve(**settings)


def listening(processes):
    sockets = (each for process in processes for each in process.net_connections("inet"))
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def test_an_embedded_gateway_opens_no_port_and_its_files_are_private(tmp_path):
    before = listening([psutil.Process()])
    with trigpoint.connect(home=tmp_path / "home") as client:
        client.fit(VECTORS, name="private")
        assert listening([psutil.Process()]) <= before
        endpoint = Path(client._connection.address.removeprefix("unix:"))
        assert endpoint.is_socket()
        for folder in (endpoint.parent.stat(), (tmp_path / "home").stat()):
            assert (stat.S_IMODE(folder.st_mode), folder.st_uid) == (0o700, os.getuid())


def test_the_ports_of_a_private_cluster_need_its_certificate_or_serve_nothing(dask_gateway):
    gateway = psutil.Process(dask_gateway.popen.pid)
    ports = listening([gateway, *gateway.children(recursive=True)])
    assert {address.ip.removeprefix("::ffff:") for address in ports} == {"127.0.0.1"}
    others = {address.port for address in ports} - {int(dask_gateway.address.rpartition(":")[2])}
    answers = [answer_of(port) for port in others]
    assert set(answers) == {"a certificate is required", "there are no pages"}
    assert answers.count("a certificate is required") >= 3  # the scheduler and both workers


def answer_of(port):
    try:
        statuses = set()
        for page in ("/", "/status", "/metrics", "/json/identity.json", "/api/v1"):
            with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as plain:
                plain.request("GET", page)
                statuses.add(plain.getresponse().status)
        return "there are no pages" if statuses == {404} else f"HTTP {statuses}"
    except (http.client.HTTPException, ConnectionError):
        pass
    anonymous = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    anonymous.check_hostname, anonymous.verify_mode = False, ssl.CERT_NONE
    with (
        socket.create_connection(("127.0.0.1", port), 60) as raw,
        suppress(ssl.SSLError, ConnectionError),
        anonymous.wrap_socket(raw) as secure,
    ):
        if secure.recv(1):  # Dask greets whoever it admits
            return "admitted"
    return "a certificate is required"
