"""Reports an escort vehicle's position to a fleet management system and a V2X radio."""

import sys

from escort_agent.renamed import OldNames

sys.meta_path.append(OldNames())
