"""What tests share: small markets, real servers and a running service."""
