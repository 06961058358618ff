"""A real llama.cpp server, with SmolLM2's smallest chat model from the Hugging Face hub."""

import contextlib
import json
import shutil
import subprocess
import time
import urllib.request
from pathlib import Path

import gguf
import huggingface_hub
import numpy as np
import pytest

from tests.support.servers import free_port

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"


@contextlib.contextmanager
def llama_server(folder, context):
    """Gives its address. Replies stop at 32 tokens."""
    if not shutil.which("llama-server"):
        pytest.skip("needs llama.cpp's llama-server")
    try:
        files = ["config.json", "model.safetensors", "tokenizer*.json"]
        source = Path(huggingface_hub.snapshot_download(MODEL, allow_patterns=files))
    except OSError as error:
        pytest.skip(f"needs {MODEL}: {error}")
    weights, port = folder / "model.gguf", free_port()
    _convert(source, weights)
    flags = f"--port {port} -c {context} -n 32 -np 1 -t 1 --jinja --no-warmup".split()
    command = ["llama-server", "-m", weights, "--host", "127.0.0.1", *flags]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            _wait_until_healthy(f"http://127.0.0.1:{port}/health", process)
            yield f"http://127.0.0.1:{port}/v1"
        finally:
            process.kill()
            weights.unlink()


def _convert(source, target):
    """To llama.cpp's format. Its own converter would need PyTorch."""
    config = json.loads((source / "config.json").read_text())
    heads = {"q_proj": config["num_attention_heads"], "k_proj": config["num_key_value_heads"]}
    writer = gguf.GGUFWriter(target, "llama")
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(heads["q_proj"])
    writer.add_head_count_kv(heads["k_proj"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])
    _add_vocabulary(writer, source)
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    kinds = gguf.GGMLQuantizationType
    with gguf.utility.SafetensorsLocal(source / "model.safetensors") as tensors:
        for name, tensor in tensors.items():
            values = gguf.dequantize(tensor.mmap_bytes(), kinds.BF16).reshape(tensor.shape)
            if count := heads.get(name.split(".")[-2]):  # Rotary pairs stand side by side there.
                halves = values.reshape(count, 2, -1, values.shape[1])
                values = halves.swapaxes(1, 2).reshape(values.shape)
            kind = kinds.Q8_0 if values.ndim > 1 else kinds.F32
            stored = gguf.quantize(np.asarray(values), kind)
            writer.add_tensor(names.get_name(name, (".weight",)), stored, raw_dtype=kind)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def _add_vocabulary(writer, source):
    tokenizer = json.loads((source / "tokenizer.json").read_text(encoding="utf-8"))
    numbers = tokenizer["model"]["vocab"]
    special = {token["content"] for token in tokenizer["added_tokens"]}
    tokens, kinds = sorted(numbers, key=numbers.get), gguf.TokenType
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(tokens)
    writer.add_token_types([kinds.CONTROL if t in special else kinds.NORMAL for t in tokens])
    gguf.SpecialVocab(source, load_merges=True).add_to_gguf(writer, quiet=True)


def _wait_until_healthy(url, process):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + 120
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), direct.open(url, timeout=5):
            return
        time.sleep(0.1)
    pytest.fail("the llama.cpp server did not start")
