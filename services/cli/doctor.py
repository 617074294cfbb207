"""The command that checks the server."""

from classfair.errors import CheckFailed
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, say
from classfair.services.wording import count
from classfair.store.connection.discovery import find_url
from classfair.store.connection.doctor import diagnose
from classfair.store.connection.server import Server


def doctor(as_json: opt.Json = False, redis: opt.Redis = None, replicas: opt.Replicas = 0) -> None:
    """It exits with 1 if it finds a problem, and with 0 if only warnings."""
    found = list(diagnose(Server(find_url(redis), replicas=replicas, patience=0)))
    if as_json:
        print_json([each.to_dict() for each in found])
    for node in () if as_json else dict.fromkeys(each.node for each in found):
        say(node, "bold")
        print_table(
            ["Check", "", "Finding", "At risk"],
            [
                [each.check, each.level, each.finding, each.risk]
                for each in found
                if each.node == node
            ],
        )
    if problems := [each for each in found if each.level == "problem"]:
        raise CheckFailed(f"the server has {count(len(problems), 'problem')}")
