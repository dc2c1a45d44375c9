"""Serial modems that speak KISS."""
