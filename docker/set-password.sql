-- PostgreSQL's image applies POSTGRES_PASSWORD only to an empty volume. The health check runs this,
-- so that a password which is set or changed later applies too.
\getenv password POSTGRES_PASSWORD
ALTER ROLE dagster PASSWORD :'password';
