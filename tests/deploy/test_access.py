"""Who may call what: the real daemon behind the shipped bus policy, with the test as polkit."""

import os
import signal
import tempfile
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from dbus_next import Message, MessageFlag, MessageType, SignatureTree, Variant
from system_bus import CLOSED_POLICY, DBUS, NAME, POLICY, POLKIT, Client, system_bus

from ledd.testing import processes

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="calling as other users needs root")

ROOT = "/org/ledd/Ledd1"
STATUS, FLASH, CHIP = f"{ROOT}/group/status", f"{ROOT}/group/flash", f"{ROOT}/chip/phone"
DENIED = f"{DBUS}.Error.AccessDenied"
BOARD = """
version = 1
chips.phone = { model = "ltc3207", bus = 1 }
groups.status = { red = ["phone:1"], green = ["phone:2"], blue = ["phone:3"] }
groups.flash = { leds = ["phone:cam"], function = "flash", max_ma = 100, flash_ma = 200 }
"""
# Whatever else the daemon offers, now or later, changes light.
READING = {"Ping", "GetMachineId", "Introspect", "GetManagedObjects", "Get", "GetAll"}
READING |= {"LevelForPercent", "LevelForMilliamps"}
ROOTS = {"Reload", "Reset", "SetPumpMode"}
STEP = STATUS, f"{NAME}.Group", "StepLevels", "iu", [1, 0]


def set_property(path, interface, name, value):
    return path, f"{DBUS}.Properties", "Set", "ssv", [interface, name, value]


def set_level(level):
    return set_property(STATUS, f"{NAME}.Group", "Brightness", Variant("u", level))


def some_value(type):
    if type.token == "a":
        return {} if type.children[0].token == "{" else []
    return {"s": "", "b": True, "d": 1.0}.get(type.token, 1)


def every_call(client):
    """(member, call) for each method and writable property that the daemon shows."""
    for path in (ROOT, STATUS, FLASH, CHIP):
        reply = client.call(path, f"{DBUS}.Introspectable", "Introspect", "", [])
        for interface in ElementTree.fromstring(reply.body[0]).findall("interface"):
            name = interface.get("name")
            for method in interface.findall("method"):
                signature = "".join(a.get("type") for a in method.findall("*[@direction='in']"))
                if (member := method.get("name")) != "Set":
                    body = list(map(some_value, SignatureTree(signature).types))
                    yield member, (path, name, member, signature, body)
            for writable in interface.findall("*[@access='readwrite']"):
                [type] = SignatureTree(writable.get("type")).types
                member, value = writable.get("name"), Variant(type, some_value(type))
                yield member, set_property(path, name, member, value)


class Polkit:
    """Answers only when the test says so."""

    def __init__(self, client):
        self.client = client
        assert client.ask_bus("RequestName", "su", POLKIT, 4).body == [1]

    def question(self):
        return self.client.receive(lambda message: message.member == "CheckAuthorization")

    def answer(self, question, is_allowed):
        body = [[is_allowed, False, {}]]
        self.client.send_message(Message.new_method_return(question, "(bba{ss})", body))

    def announce_change(self):
        path = "/org/freedesktop/PolicyKit1/Authority"
        self.client.send_message(Message.new_signal(path, f"{POLKIT}.Authority", "Changed"))
        self.client.ask_bus("GetId")  # so the bus has passed it on

    def decide(self, caller, call, is_allowed):
        """The caller's reply to a call about which ledd has to ask."""
        serial = caller.send(*call)
        self.answer(self.question(), is_allowed)
        return caller.reply_to(serial)

    def leave(self):
        self.client.ask_bus("ReleaseName", "s", POLKIT)


@contextmanager
def running(policy, *flags):
    # Other users cannot enter pytest's own temporary directories.
    with tempfile.TemporaryDirectory() as name, system_bus(Path(name), policy) as environment:
        os.chmod(name, 0o755)
        (board := Path(name, "board.toml")).write_text(BOARD)
        log = Path(name, "log")
        arguments = ["--mock", "--config", str(board), *flags]
        daemon = processes.start_daemon(arguments, environment, str(log))
        try:
            yield SimpleNamespace(socket=f"{name}/bus", daemon=daemon, log=log)
        finally:
            processes.stop(daemon)
        assert "Traceback" not in log.read_text()


@pytest.fixture(scope="module")
def service(request):
    with running(*getattr(request, "param", [POLICY])) as service:
        yield service


def without_polkit(policy):
    return pytest.mark.parametrize(
        "service", [(policy, "--no-polkit")], indirect=True, ids=[policy.parent.name]
    )


@pytest.fixture
def connect(service):
    with ExitStack() as stack:
        yield lambda user: stack.enter_context(closing(Client(service.socket, user)))


@pytest.fixture
def root(connect):
    """Root's connection, once the board is dark and still."""
    root = connect("root")
    root.call(ROOT, f"{NAME}.Manager", "Stop", "u", [0])
    root.call(CHIP, f"{NAME}.Chip", "Reset", "", [])
    root.call(*set_property(STATUS, f"{NAME}.Color", "Color", Variant("s", "#ffffff")))
    root.call(*set_property(FLASH, f"{NAME}.Group", "Brightness", Variant("u", 0)))
    assert not root.call(*set_level(0)).error_name
    return root


@pytest.fixture
def polkit(connect):
    polkit = Polkit(connect("root"))
    yield polkit
    polkit.leave()


def red_ma(client):
    return client.get(CHIP, "Mock", "Currents")["1"]


def refused_members(client, to=NAME):
    calls = list(every_call(client))
    assert len(calls) > 40
    replies = [(member, client.call(*call, to=to)) for member, call in calls]
    refused = {member for member, reply in replies if reply.error_name == DENIED}
    assert not any(member in refused and r.error_name != DENIED for member, r in replies)
    return refused, {member for member, _ in calls}


@pytest.mark.parametrize("by_unique_name", [False, True])
def test_without_polkit_each_user_reaches_exactly_their_calls(connect, root, by_unique_name):
    to = root.ask_bus("GetNameOwner", "s", NAME).body[0] if by_unique_name else NAME
    registers = root.get(CHIP, "Chip", "Registers")
    refused, everything = refused_members(connect("stranger"), to)
    assert refused == everything - READING
    assert root.get(CHIP, "Chip", "Registers") == registers
    assert refused_members(connect("member"), to)[0] == ROOTS
    assert refused_members(root, to)[0] == set()


@pytest.mark.parametrize("is_active", [False, True])
def test_polkit_is_asked_once_and_its_verdict_covers_every_member(connect, root, polkit, is_active):
    login = connect("stranger")
    serial = login.send(*set_level(63))
    question = polkit.question()
    action = ElementTree.parse(POLICY.with_suffix(".policy")).find("action").get("id")
    assert question.body == [
        ["system-bus-name", {"name": Variant("s", login.name)}],
        action,
        {},
        0,
        "",
    ]
    polkit.answer(question, is_active)
    assert login.reply_to(serial).error_name == (None if is_active else DENIED)
    assert red_ma(login) == pytest.approx(27.5 * is_active)
    # A second question would get no answer, and so refuse.
    refused, everything = refused_members(login)
    assert refused == (ROOTS if is_active else everything - READING)


def test_calls_keep_their_order_and_others_go_on_while_polkit_thinks(connect, root, polkit):
    login = connect("stranger")
    for level in 5, 6, 7:
        serial = login.send(*set_level(level))
    question = polkit.question()
    assert not connect("member").call(*set_level(1)).error_name
    assert connect("stranger").get(STATUS, "Group", "Brightness") == 1
    polkit.answer(question, True)
    login.reply_to(serial)
    assert root.get(STATUS, "Group", "Brightness") == 7


def test_a_login_loses_the_right_when_it_stops_being_active_or_polkit_goes(connect, root, polkit):
    login = connect("stranger")
    assert not polkit.decide(login, set_level(63), True).error_name
    polkit.announce_change()
    assert polkit.decide(login, set_level(0), False).error_name == DENIED
    polkit.announce_change()
    assert not polkit.decide(login, set_level(63), True).error_name
    polkit.leave()
    assert login.call(*set_level(0)).error_name == DENIED
    assert red_ma(root) == pytest.approx(27.5)


def test_an_answer_that_a_change_overtook_is_not_kept(connect, root, polkit):
    login = connect("stranger")
    serial = login.send(*set_level(1))
    question = polkit.question()
    polkit.announce_change()
    polkit.answer(question, True)
    login.reply_to(serial)
    assert polkit.decide(login, set_level(2), False).error_name == DENIED


def test_a_failure_or_silence_of_polkit_refuses_but_not_for_good(connect, root, polkit):
    login = connect("stranger")
    for fail in (
        lambda question: Message.new_error(question, f"{POLKIT}.Error.Failed", "broken"),
        lambda question: Message.new_method_return(question, "s", ["yes"]),
        lambda question: None,
    ):
        serial = login.send(*set_level(63))
        if answer := fail(question := polkit.question()):
            polkit.client.send_message(answer)
        reply = login.reply_to(serial)
        assert reply.error_name == DENIED and "polkit" in reply.body[0]
    polkit.answer(question, True)  # too late
    assert red_ma(root) == 0
    assert not polkit.decide(login, set_level(63), True).error_name


@pytest.fixture
def send_and_leave(service, connect, root):
    """Each sender has gone before ledd sees its call. Gives the level afterwards."""

    def send_and_leave(user, call=STEP, count=1):
        service.daemon.send_signal(signal.SIGSTOP)
        try:
            for _ in range(count):
                sender = connect(user)
                sender.send(*call, flags=MessageFlag.NO_REPLY_EXPECTED)
                sender.close()
                while root.ask_bus("NameHasOwner", "s", sender.name).body[0]:
                    pass
        finally:
            service.daemon.send_signal(signal.SIGCONT)
        # The bus answers ledd's questions in order, so this caller is settled after the others.
        return connect("member").call(*STEP[:-1], [0, 0]).body[0]

    return send_and_leave


def test_a_caller_that_left_unidentified_is_refused_and_logged(service, root, send_and_leave):
    assert send_and_leave("stranger") == red_ma(root) == 0
    assert "--print-reply" in (log := service.log.read_text()) and "ledd-no-polkit" in log


@without_polkit(CLOSED_POLICY)
@pytest.mark.parametrize(("user", "served"), [("stranger", 0), ("member", 50), ("root", 50)])
def test_no_polkit_serves_root_and_members_that_do_not_wait(send_and_leave, user, served):
    assert send_and_leave(user, count=50) == served


@without_polkit(CLOSED_POLICY)
def test_no_polkit_serves_roots_own_calls_only_to_root(root, send_and_leave):
    root.call(*set_level(63))
    for user, mode in ("member", "auto"), ("root", "2x"):
        send_and_leave(user, (CHIP, f"{NAME}.Chip", "SetPumpMode", "s", ["2x"]))
        assert root.get(CHIP, "Chip", "PumpMode") == mode


DIM_OPTIONS = {"priority": Variant("y", 5), "tag": Variant("s", "dim")}
DIM = STATUS, f"{NAME}.Group", "FadeTo", "uua{sv}", [9, 0, DIM_OPTIONS]
UNDIM = STATUS, f"{NAME}.Group", "StopTag", "s", ["dim"]


@without_polkit(CLOSED_POLICY)
@pytest.mark.parametrize("waits", [False, True])
def test_no_polkit_lets_a_script_end_what_it_did_not_wait_for(connect, root, send_and_leave, waits):
    send = (lambda user, call: connect(user).call(*call)) if waits else send_and_leave
    send_and_leave("member", DIM)
    send("member", DIM)
    assert len(root.get(STATUS, "Group", "Requests")) == 1
    send_and_leave("member", DIM)
    send("member", UNDIM)
    assert root.get(STATUS, "Group", "Requests") == []


@without_polkit(CLOSED_POLICY)
def test_no_polkit_keeps_a_known_users_request_from_a_sender_that_left(root, send_and_leave):
    [id] = root.call(*DIM).body
    for call in DIM, UNDIM:
        send_and_leave("member", call)
    assert [row[0] for row in root.get(STATUS, "Group", "Requests")] == [id]


@without_polkit(CLOSED_POLICY)
def test_the_closed_policy_alone_gives_each_user_exactly_their_calls(service, connect, root):
    to = root.ask_bus("GetNameOwner", "s", NAME).body[0]
    refused, everything = refused_members(connect("stranger"), to)
    assert refused == everything - READING
    assert refused_members(connect("member"), to)[0] == ROOTS
    assert refused_members(root, to)[0] == set()
    assert "--no-polkit" not in service.log.read_text()  # so no refusal was ledd's


@without_polkit(POLICY)
def test_no_polkit_fails_closed_behind_the_open_policy(service, connect, root, send_and_leave):
    stranger = connect("stranger")
    assert not stranger.call(STATUS, f"{NAME}.Group", "LevelForPercent", "d", [1.0]).error_name
    assert send_and_leave("member") == 1
    for _ in range(2):
        assert stranger.call(*set_level(63)).error_name == DENIED
    [error] = [line for line in service.log.read_text().splitlines() if "error" in line]
    assert "user 65534" in error and "ledd-no-polkit" in error
    assert [send_and_leave(user) for user in ("stranger", "member", "root")] == [1, 1, 1]
    assert connect("member").call(*STEP).body == [2]


@pytest.mark.parametrize("user", ["stranger", "member"])
def test_a_call_with_no_interface_gets_nowhere(connect, user):
    client = connect(user)
    for _, (path, _, *rest) in list(every_call(client)):
        assert client.call(path, None, *rest).error_name == DENIED, rest


def test_the_pump_mode_has_no_back_door(connect, root):
    member = connect("member")
    for interface in (f"{NAME}.Group", f"{NAME}.Flash", f"{NAME}.Mock", f"{DBUS}.Peer"):
        assert member.call(CHIP, interface, "SetPumpMode", "s", ["2x"]).error_name
    for interface in (f"{NAME}.Chip", ""):
        assert member.call(
            *set_property(CHIP, interface, "PumpMode", Variant("s", "2x"))
        ).error_name
    assert member.get(CHIP, "Chip", "PumpMode") == "auto"


def test_a_signal_shaped_like_a_call_does_nothing(connect, root):
    # The system bus delivers anyone's signal, so here the daemon is the only guard.
    stranger = connect("stranger")
    stranger.send(*set_level(8), message_type=MessageType.SIGNAL)
    assert stranger.get(STATUS, "Group", "Brightness") == 0


@pytest.mark.parametrize(
    ("user", "may"), [("service", True), ("member", False), ("stranger", False)]
)
def test_only_the_service_may_ask_for_the_name(connect, user, may):
    do_not_queue = 4
    reply = connect(user).ask_bus("RequestName", "su", NAME, do_not_queue)
    assert reply.error_name == (None if may else DENIED)


def test_the_peer_interface_answers_on_any_path(connect):
    stranger = connect("stranger")
    replies = [stranger.call(p, f"{DBUS}.Peer", "GetMachineId", "", []) for p in (ROOT, "/no/such")]
    assert replies[0].body == replies[1].body
    assert not stranger.call("/no/such", f"{DBUS}.Peer", "Ping", "", []).error_name
