# Stands in for the official `postgres` image, on machines that can pull no image.
ARG DEBIAN_IMAGE
FROM $DEBIAN_IMAGE
ENV PATH=/usr/lib/postgresql/15/bin:/usr/sbin:/usr/bin PGDATA=/var/lib/postgresql/data
RUN mkdir -p /etc/postgresql-common/createcluster.d \
 && echo "create_main_cluster = false" >/etc/postgresql-common/createcluster.d/none.conf \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends postgresql-15 \
 && rm -r /var/cache/apt/* /var/lib/apt/lists/* \
 && install --directory --owner postgres --group postgres --mode 700 "$PGDATA"
COPY start-postgres /
STOPSIGNAL SIGINT
CMD ["sh", "/start-postgres"]
