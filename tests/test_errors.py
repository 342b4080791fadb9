from agilecsp.errors import suggest


def test_a_suggestion_that_looks_the_same_says_how_it_differs():
    assert suggest("Zoe\u0308", ["Zoe", "Zo\xeb"]) == (
        "; did you mean 'Zo\xeb', whose accents are encoded differently ('Zo\\xeb')?"
    )
    assert suggest("Zoey", ["Zoe", "Ann"]) == "; did you mean 'Zoe'?"
