def test_option_given_twice_gets_a_warning_and_the_last_counts(nfamily):
    run = nfamily("solve", "-", "--k", "0", "--k=x", "--reverse", stdin="a,b\n")
    assert "warning: --k is given 2 times; only the last counts" in run.err
    assert "k must be a valid integer" in run.err
    assert "--reverse is given" not in run.err


def test_capital_m_is_still_a_minute_and_gets_one_warning(nfamily):
    run = nfamily("solve", "-", "--json", "--window", "1M", "--slide", "1S", stdin="source,target,time\na,b,60\n")
    assert run.documents[0]["window"] == {"start": "1970-01-01T00:00:01Z", "end": "1970-01-01T00:01:01Z"}
    assert run.err.count("read as minutes") == run.err.count("warning: window is '1M'") == 1
    assert "minutes" not in nfamily("solve", "-", "--window", "1m", stdin="source,target,time\na,b,60\n").err


def test_option_that_takes_several_values_gets_no_warning(nfamily):
    run = nfamily("backtest", "--at", "1", "--at", "2", "--cuts", "1", "--cuts", "2")
    assert "--cuts is given" in run.err
    assert "--at is given" not in run.err


def test_a_window_without_weights_is_said_in_one_line_and_keeps_its_default(nfamily):
    def run(*options):
        return nfamily("solve", "-", "--json", *options, stdin="source,target,time\na,b,60\n")

    plain = run("--window", "1m")
    named = run("--window", "1m", "--weights", "frequency")
    assert plain.err.count("--weights forecast") == 1
    assert plain.documents[0]["influencers"] == named.documents[0]["influencers"]
    assert "forecast" not in run().err + named.err
