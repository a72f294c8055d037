"""What turns docs/ into a site: make docs"""
