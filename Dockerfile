# One image for the gateway, the Dask scheduler and the workers, so that their releases agree.
FROM python:3.11-slim

ENV PIP_NO_CACHE_DIR=1
ENV TRIGPOINT_HOME=/home/trigpoint/maps
ENV NUMBA_CACHE_DIR=/home/trigpoint/kernels
RUN useradd --create-home --uid 10001 trigpoint

WORKDIR /usr/src/trigpoint
COPY pyproject.toml README.md LICENSE ./
COPY proto proto
COPY worker worker
COPY service service
COPY client client
RUN python -m pip install ".[postgres,s3]"

USER 10001
WORKDIR /home/trigpoint
# A volume that is mounted here takes this folder's owner.
RUN mkdir "$TRIGPOINT_HOME"
# On a processor unlike the builder's, the kernels are compiled again on first use.
RUN python -c "from trigpoint_service.serving import warm_up; warm_up()"

EXPOSE 50051
CMD ["trigpoint", "serve", "--listen", "0.0.0.0:50051"]
