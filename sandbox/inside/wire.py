"""Messages between the host and the supervisor: one JSON object a line, bytes in Base64."""

import binascii
import json
from collections.abc import Mapping


def line(kind: str, **fields: object) -> bytes:
    return json.dumps({"kind": kind, **fields}).encode() + b"\n"


def pack(content: bytes) -> str:
    return binascii.b2a_base64(content, newline=False).decode()


def unpack(text: str) -> bytes:
    return binascii.a2b_base64(text)


def pack_files(files: Mapping[str, bytes]) -> dict[str, str]:
    return {path: pack(content) for path, content in files.items()}
