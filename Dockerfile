FROM python:3.11-slim

# The ids should be those of the host user who owns the input and output folders.
ARG UID=1000
ARG GID=1000
RUN groupadd --non-unique --gid "$GID" aug && useradd --uid "$UID" --gid "$GID" --create-home aug \
    && install --directory --owner aug --group aug /var/lib/aug /opt/aug/instance

WORKDIR /opt/aug
COPY pyproject.toml requirements.lock README.md ./
COPY aug_pipeline aug_pipeline
RUN pip install --no-cache-dir --constraint requirements.lock ".[deploy]" && rm -rf aug_pipeline build *.egg-info \
    && python -c "import aug_pipeline.engine.code"  # which stores the fingerprints of the source
COPY --chown=aug:aug deploy instance

USER aug
CMD ["aug", "--help"]
