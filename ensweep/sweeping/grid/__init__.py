"""From a command line or a sweep file to validated trials. The only code that uses Hydra."""
