"""Commands that run the service, or act on a running one."""
