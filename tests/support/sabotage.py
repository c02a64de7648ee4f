"""Faults inside a database, made by triggers that a row in a table switches on."""

from contextlib import contextmanager

import psycopg

_INSTALL = """
    CREATE SCHEMA sabotage;
    CREATE TABLE sabotage.faults (name text);

    CREATE FUNCTION sabotage.fail_if(fault text, state text) RETURNS void LANGUAGE plpgsql AS $$
    BEGIN
        IF EXISTS (SELECT FROM sabotage.faults WHERE name = fault) THEN
            RAISE 'sabotage: %', fault USING ERRCODE = state;
        END IF;
    END $$;

    CREATE FUNCTION sabotage.fail_write() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN PERFORM sabotage.fail_if(TG_ARGV[0], TG_ARGV[1]); RETURN NULL; END $$;

    CREATE FUNCTION sabotage.fail_new_table() RETURNS event_trigger LANGUAGE plpgsql AS $$
    BEGIN PERFORM sabotage.fail_if('full disk', '53100'); END $$;

    CREATE FUNCTION sabotage.delete_job() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        DELETE FROM procrastinate_jobs
        WHERE id = NEW.id AND EXISTS (SELECT FROM sabotage.faults WHERE name = 'deleted jobs');
        RETURN NULL;
    END $$;

    DO $$ DECLARE name text; BEGIN
        FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
            EXECUTE format(
                'CREATE TRIGGER full_disk AFTER INSERT OR UPDATE ON %I FOR EACH ROW '
                'EXECUTE FUNCTION sabotage.fail_write(''full disk'', ''53100'')', name);
        END LOOP;
    END $$;
    CREATE EVENT TRIGGER full_disk ON ddl_command_start EXECUTE FUNCTION sabotage.fail_new_table();

    CREATE TRIGGER failing_alarms AFTER INSERT ON alarms
    FOR EACH ROW EXECUTE FUNCTION sabotage.fail_write('failing alarms', 'P0001');

    CREATE TRIGGER no_room_for_alarms AFTER INSERT ON alarms
    FOR EACH ROW EXECUTE FUNCTION sabotage.fail_write('no room for alarms', '53100');

    CREATE TRIGGER failing_deliveries AFTER UPDATE ON deliveries
    FOR EACH ROW EXECUTE FUNCTION sabotage.fail_write('failing deliveries', 'P0001');

    CREATE CONSTRAINT TRIGGER deleted_jobs AFTER INSERT ON procrastinate_jobs INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION sabotage.delete_job();
"""


class Sabotage:
    """Make it while the database is quiet, since adding a trigger locks its table."""

    def __init__(self, conninfo):
        self._conninfo = conninfo
        self._run(_INSTALL)

    def full_disk(self):
        """Whatever needs room fails as on a full disk. Reading and deleting work."""
        return self._fault("full disk")

    def no_room_for_alarms(self):
        """As on a disk that has just filled, where other tables still have room in their pages."""
        return self._fault("no room for alarms")

    def failing_alarms(self):
        """Any job that would raise an alarm fails, as if by a bug."""
        return self._fault("failing alarms")

    def failing_deliveries(self):
        """Any job that sends a message fails, as if by a bug."""
        return self._fault("failing deliveries")

    @contextmanager
    def deleted_jobs(self):
        """The queue is emptied, and each new job vanishes as it is committed."""
        with self._fault("deleted jobs"):
            self._run("DELETE FROM procrastinate_jobs")
            yield

    @contextmanager
    def _fault(self, name):
        self._run("INSERT INTO sabotage.faults VALUES (%s)", [name])
        try:
            yield
        finally:
            self._run("DELETE FROM sabotage.faults WHERE name = %s", [name])

    def _run(self, statement, parameters=None):
        with psycopg.connect(self._conninfo) as connection:
            connection.execute(statement, parameters)
