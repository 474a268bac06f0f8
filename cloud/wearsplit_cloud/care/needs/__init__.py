"""Decision support, after section 3.2 of Chernbumroong, Cang and Yu: from weeks of evidence to a
level of independence, the help that goes with it, and visits. It advises, and is not validated
clinically."""
