# One image for the gateway, the Dask scheduler and the workers, so that their releases agree.
ARG PYTHON_IMAGE=python:3.11-slim

# The libraries are listed apart, so that they are installed again only when the list changes.
FROM $PYTHON_IMAGE AS requirements
COPY pyproject.toml /
RUN python -c "import tomllib; \
project = tomllib.load(open('/pyproject.toml', 'rb'))['project']; \
extras = project['optional-dependencies']; \
print(*project['dependencies'], *extras['postgres'], *extras['s3'], sep='\n')" > /requirements.txt

FROM $PYTHON_IMAGE AS libraries
ENV PIP_NO_CACHE_DIR=1 TRIGPOINT_HOME=/home/trigpoint/maps NUMBA_CACHE_DIR=/home/trigpoint/kernels
# A volume that is mounted on TRIGPOINT_HOME takes that folder's owner.
RUN useradd --create-home --uid 10001 trigpoint && mkdir "$TRIGPOINT_HOME"
WORKDIR /home/trigpoint
EXPOSE 50051
CMD ["trigpoint", "serve", "--listen", "0.0.0.0:50051"]
COPY --from=requirements /requirements.txt /usr/src/
# pip would make the bytecode on one core, and for the libraries' tests too.
RUN python -m pip install --no-compile --requirement /usr/src/requirements.txt \
 && python -c "import compileall, re, sysconfig; \
compileall.compile_dir(sysconfig.get_path('purelib'), quiet=1, workers=0, rx=re.compile('/tests/'))"

FROM libraries
COPY . /usr/src/trigpoint
# On a processor unlike the builder's, the kernels are compiled again on first use.
RUN python -m pip install "/usr/src/trigpoint[postgres,s3]" \
 && python -c "from trigpoint_service.serving import warm_up; warm_up()" \
 && chown --recursive trigpoint: /home/trigpoint
USER 10001
