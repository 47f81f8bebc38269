FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install --yes --no-install-recommends git libgomp1 tini \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --create-home --uid 1000 bornline && install --directory --owner bornline /workspace

WORKDIR /opt/source
COPY requirements.txt .
RUN python -m venv /opt/bornline \
    && /opt/bornline/bin/pip install --no-cache-dir --no-deps --requirement requirements.txt
COPY . .
RUN /opt/bornline/bin/pip install --no-cache-dir --no-build-isolation --constraint requirements.txt '.[braket,ibm,ionq]'

# The package's own folder is not writable, so compiled kernels are kept on the volume.
ENV PATH=/opt/bornline/bin:$PATH NUMBA_CACHE_DIR=/workspace/.bornline/numba
USER bornline
WORKDIR /workspace
VOLUME /workspace
ENTRYPOINT ["tini", "--", "sh", "/opt/source/docker-entrypoint.sh"]
CMD ["run"]
