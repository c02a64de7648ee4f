from alembic import command

from bankfull.foundation.db.migrate import alembic_config


def test_the_migrations_make_the_tables_that_the_code_declares(api):
    with api.database.engine.begin() as connection:
        config = alembic_config(connection)
        found = []
        command.revision(
            config,
            autogenerate=True,
            process_revision_directives=lambda _, __, scripts: found.extend(
                scripts.pop().upgrade_ops.as_diffs()
            ),
        )
    assert found == []
