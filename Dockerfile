# The Agent's sandbox: Bash, Python, NumPy and SciPy. It holds no code of this project.
# Build it with `harness doctor --build`.
ARG BASE=python:3.12-slim
FROM ${BASE}

# A base that already has the libraries needs no network. The official one has pip; Debian has apt.
# Bytecode is compiled here, since a read-only root could never keep any.
RUN set -e; \
    if python3 -c "import numpy, scipy" 2>/dev/null; then :; \
    elif python3 -m pip --version 2>/dev/null; then \
        PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --no-cache-dir "numpy>=2,<3" "scipy>=1.14,<2"; \
    else \
        apt-get update; \
        apt-get install --yes --no-install-recommends python3 python3-numpy python3-scipy; \
        rm -rf /var/lib/apt/lists/*; \
    fi; \
    command -v python || ln -s "$(command -v python3)" /usr/local/bin/python; \
    getent passwd 1000 || useradd --uid 1000 --home-dir /tmp --shell /bin/bash agent; \
    modules=$(python -c "import numpy, os, scipy; print(os.__file__, numpy.__file__, scipy.__file__)"); \
    python -m compileall -qq -x '/tests?/' $(dirname $modules) || true

USER 1000:1000
CMD ["bash"]
