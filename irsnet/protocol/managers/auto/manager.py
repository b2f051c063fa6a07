"""The process that hears the AP's news, and hands each piece to whom it concerns."""

from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.auto.client import Client
from irsnet.protocol.managers.auto.pieces import Pieces
from irsnet.protocol.managers.auto.searching import Searcher
from irsnet.protocol.waiting import Process


def auto(ap: Ap) -> Process:
    pieces, clients = Pieces(ap), dict[str, Client]()
    searchers = [Searcher(ap, pieces, route, clients.values()) for route in ap.routes.values()]

    def troubled(client: Client) -> None:
        for searcher in searchers:
            searcher.hear_trouble(client)

    def join(user: str) -> None:
        if user not in clients:
            clients[user] = Client(ap, pieces, user, troubled)
            troubled(clients[user])

    for user in ap.users:  # so that the first sweeps serve them all
        join(user)
    for searcher in searchers:
        ap.env.process(searcher.run())
    store = ap.listen("joined", "left", "speed", "failure", "request")
    while True:
        news = yield store.get()
        if news.kind == "joined":
            join(news.user)
        elif (client := clients.get(news.user)) is None:
            continue
        elif news.kind == "left":
            clients.pop(news.user).leave()
            for searcher in searchers:
                searcher.forget(client)
        elif news.kind == "speed":
            client.hear_speed(news.speed_mps)
        else:
            client.hear_failure(news.route, news.interfered)
