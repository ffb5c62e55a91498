"""Writes the packaged table of layouts from CME's schemas of every version:

python -m dissectors ilinkbinary_v*.xml > dissectors/data/ilink3.txt
"""

import sys
from pathlib import Path

from dissectors.ilink3.schema_table import write_table
from dissectors.ilink3.schema_xml import import_schema, merge_versions

if __name__ == "__main__":
    print("# iLink 3 wire layouts, written by `python -m dissectors`. schema_table.py describes the format.")
    print("\n".join(write_table(merge_versions([import_schema(Path(path).read_bytes()) for path in sys.argv[1:]]))))
