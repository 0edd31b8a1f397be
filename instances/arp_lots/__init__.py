"""ARP lot sizing (Lieckens and Vandaele): one lot size a product, in a network of queues."""
