"""What the user names: files, directories, bundles and interfaces."""
