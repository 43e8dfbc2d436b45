"""Serves the flags given as JSON with fast-feature, on a loopback port that it prints."""

import json
import socket
import sys

import uvicorn
from fast_feature.core import Flag, FlagState
from fast_feature.ofrep import OfrepRouter
from fast_feature.storage.inmemory import InMemoryFlagRepository
from fastapi import FastAPI

flags = [
    Flag(key=key, state=FlagState(fields.pop("state", "ENABLED")), **fields)
    for key, fields in json.loads(sys.argv[1]).items()
]
app = FastAPI()
app.include_router(OfrepRouter.build(InMemoryFlagRepository(flags)))

listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
