# Stands in for the official PostgreSQL image, with its variables and its data folder.
FROM ensweep-test-base
RUN ln -sf /usr/lib/postgresql/*/bin/* /usr/local/bin/ && install -d -m 700 -o postgres /var/lib/postgresql/data
USER postgres
ENV PGDATA=/var/lib/postgresql/data
CMD ["bash", "-ec", "\
    if [ ! -f $PGDATA/PG_VERSION ]; then \
        initdb --username=$POSTGRES_USER --pwfile=<(echo $POSTGRES_PASSWORD) --auth=scram-sha-256 --encoding=UTF8 $POSTGRES_INITDB_ARGS; \
        echo 'host all all all scram-sha-256' >> $PGDATA/pg_hba.conf; \
        echo \"CREATE DATABASE $POSTGRES_DB\" | postgres --single postgres; \
    fi; \
    exec postgres -c listen_addresses='*' -c unix_socket_directories=/tmp"]
