def read_file(name, hints):
    return None


def read_unpacked(name, file, hints):
    return None
