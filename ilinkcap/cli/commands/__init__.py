"""The typer commands. Each opens a job and hands it to a consumer."""
