"""The far field from a scan at a finite distance, for runs and archives alike, and on a finer grid."""
