from geokrige.io.samples_reader import read_samples


def test_gslib_file(shared_data):
    samples = read_samples(shared_data / "gslib" / "cluster.dat", "primary")
    assert (len(samples), round(samples.values.mean(), 4)) == (140, 4.3504)
