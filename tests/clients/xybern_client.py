"""Asks a core about some actions with the real Xybern client, and prints the answers."""

import json
import sys

from xybern.client import XybernClient
from xybern.config import Config

base_url, token, agent, *actions = sys.argv[1:]
# The client's default address is a public one.
assert base_url.startswith("http://127.0.0.1:")
client = XybernClient(Config(api_key=token, base_url=base_url))
answers = [client.intercept(action, "some content", agent_id=agent) for action in actions]
print(json.dumps(answers))
