"""The conformance suite that every driver passes, ours or a third party's."""
