"""ioredis and node-redis. The checks themselves are in the two scripts."""

import os
import pathlib
import shutil

from servers import HOST, ServerTest


class NodeClients(ServerTest):
    def run_script(self, name):
        # Node.js looks for packages beside the script.
        copy = shutil.copyfile(pathlib.Path(__file__).with_name(name),
                               pathlib.Path(os.environ["CLIENT_TOOLS"], name))
        output = self.output_of(["node", "--test-reporter=tap", copy, HOST, self.port])
        self.assertIn("# pass 7\n", output)

    def test_ioredis(self):
        self.run_script("ioredis.mjs")

    def test_node_redis(self):
        self.run_script("node_redis.mjs")
