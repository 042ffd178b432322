"""The demo's data: real proteins, and reads simulated from them. See NOTICE for the proteins' source."""
