"""From a folder of recordings to a manifest. The public name is `stressml.make_manifest`."""
