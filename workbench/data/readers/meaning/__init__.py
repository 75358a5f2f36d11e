"""The meaning of headers: from columns as they are written to canonical columns."""
