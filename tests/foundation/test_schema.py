from alembic import command

from bankfull.foundation.db.migrate import alembic_config


def test_the_migrations_make_the_tables_that_the_code_declares(api):
    differences = []

    def collect_instead_of_writing(context, revision, scripts):
        differences.extend(scripts.pop().upgrade_ops.as_diffs())

    with api.database.engine.begin() as connection:
        command.revision(
            alembic_config(connection),
            autogenerate=True,
            process_revision_directives=collect_instead_of_writing,
        )
    assert differences == []
