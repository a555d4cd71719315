# One image for the Ray head, the workers and the MLflow server. Build it from the project's root.
# The base needs Python 3.11 with venv, and useradd.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS requirements
COPY pyproject.toml /
RUN python3 -c "import tomllib; project = tomllib.load(open('/pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *project['optional-dependencies']['postgres'], sep='\n')" > /requirements.txt

FROM ${BASE_IMAGE}
ARG PIP_NO_INDEX=0
ENV PIP_FIND_LINKS=/wheels PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN useradd --create-home --uid 1000 ensweep && install -d -o ensweep -g ensweep /results /artifacts
# The libraries come before the source, so that a change to the source does not install them again.
COPY docker/wheels/ /wheels/
COPY constraints.txt /source/
COPY --from=requirements /requirements.txt /source/
RUN python3 -m venv /opt/ensweep && /opt/ensweep/bin/pip install -c /source/constraints.txt -r /source/requirements.txt
COPY pyproject.toml README.md /source/
COPY conf /source/conf
COPY sweeps /source/sweeps
COPY hydra_plugins /source/hydra_plugins
COPY ensweep /source/ensweep
RUN /opt/ensweep/bin/pip install --no-deps /source
USER 1000
WORKDIR /home/ensweep
# Ray and MLflow report usage and fetch catalogues unless told not to.
ENV PATH=/opt/ensweep/bin:$PATH \
    LANG=C.UTF-8 \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ \
    RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
# Without that file Ray asks cloud metadata addresses where it runs, whatever is opted out of.
# Compiled here, the samplers are ready on any worker with this machine's kind of processor.
RUN echo '{}' > ray_bootstrap_config.yaml && python -m ensweep.analysis.precompile
CMD ["ensweep", "--help"]
