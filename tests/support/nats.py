"""NATS servers with MQTT, on loopback: one alone, or a cluster."""

import socket

from tests.support.processes import Background, free_port, require, wait_until


class NatsNodes:
    def __init__(self, folder, count, settings=""):
        self.ports = [free_port() for _ in range(count)]
        self.urls = [f"mqtt://127.0.0.1:{port}" for port in self.ports]
        peers = [f"127.0.0.1:{free_port()}" for _ in range(count)]
        routes = ", ".join(f'"nats://{peer}"' for peer in peers)
        self.nodes = []
        for n, (port, peer) in enumerate(zip(self.ports, peers, strict=True)):
            cluster = f'cluster {{ name: ats, listen: "{peer}", routes: [{routes}] }}'
            path = folder / f"nats-{n}.conf"
            path.write_text(
                f'server_name: node{n}\nlisten: "127.0.0.1:{free_port()}"\nmax_payload: 8MB\n'
                f'jetstream {{ store_dir: "{folder}/store-{n}" }}\n'
                f'mqtt {{ listen: "127.0.0.1:{port}", ack_wait: "5s", '
                "consumer_memory_storage: true }\n"
                f"{cluster if count > 1 else ''}\n{settings}\n"
            )
            self.nodes.append(
                Background(folder / f"nats-{n}", [require("nats-server"), "-c", path])
            )

    def __enter__(self):
        try:
            wait_until(self._listen, "the nodes to listen")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.kill()

    def _listen(self):
        for node, port in zip(self.nodes, self.ports, strict=True):
            assert node.process.poll() is None, node.stderr
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)):
                    return False
        return True
