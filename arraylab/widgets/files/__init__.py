"""Run a job on a user's own files, without code: upload, preview, result and downloads."""
