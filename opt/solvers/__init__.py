"""Every solver behind one contract and one session, and what is done to keep their answers true."""
