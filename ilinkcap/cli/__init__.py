"""The typer commands. They are thin: each opens a job and hands it to a consumer."""
