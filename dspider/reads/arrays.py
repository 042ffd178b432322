from dspider.reads.strings import column as strings

__all__ = ["strings"]
