def test_option_given_twice_gets_a_warning_and_the_last_counts(nfamily):
    run = nfamily("solve", "-", "--k", "0", "--k=x", "--reverse", stdin="a,b\n")
    assert "warning: --k is given 2 times; only the last counts" in run.err
    assert "k must be a valid integer" in run.err
    assert "--reverse is given" not in run.err


def test_option_that_takes_several_values_gets_no_warning(nfamily):
    run = nfamily("backtest", "--at", "1", "--at", "2", "--cuts", "1", "--cuts", "2")
    assert "--cuts is given" in run.err
    assert "--at is given" not in run.err
