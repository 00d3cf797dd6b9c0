"""What the files of a release are called in a store."""

MANIFEST = "release.json"
CENTERS = "centers.csv"
REPORT = "report.html"
LATEST = "latest.json"
# The manifest under another name, from before the first file until the release is whole. It
# lets a lost ledger recover the charge for files that a crash left in the store.
PENDING = ".pending.json"
