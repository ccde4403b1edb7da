%% Thinks for a while, votes, and reports whether its vote has counted.
-module(vote_voter).

-behaviour(gen_vote_voter).

-export([init/1]).
-export([await_propose/3, send_vote/3, await_counted/3]).

-dialyzer(missing_return).

-type data() :: #{
    decide := fun((Motion :: term()) -> boolean()),
    think := timeout(),
    report := fun((counted | too_late) -> term())
}.

-spec init(map()) -> {ok, data()}.
init(Args) ->
    {ok, maps:merge(#{decide => fun(_) -> true end, think => 0, report => fun(_) -> ok end}, Args)}.

-spec await_propose(gen_statem:event_type(), term(), data()) ->
    gen_vote_voter:await_propose_result(data()).
await_propose(cast, {coordinator, propose, Motion}, #{think := Time} = Data) ->
    {next_state, send_vote, Data, [{state_timeout, Time, Motion}]}.

-spec send_vote(gen_statem:event_type(), term(), data()) -> gen_vote_voter:send_vote_result(data()).
send_vote(internal, ready, _Data) ->
    keep_state_and_data;
send_vote(state_timeout, Motion, #{decide := Decide} = Data) ->
    gen_vote_voter:send_vote(Decide(Motion), Data);
send_vote(cast, {coordinator, too_late}, Data) ->
    {next_state, done, report(too_late, Data)}.

-spec await_counted(gen_statem:event_type(), term(), data()) ->
    gen_vote_voter:await_counted_result(data()).
await_counted(cast, {coordinator, Outcome}, Data) ->
    {next_state, done, report(Outcome, Data)}.

-spec report(counted | too_late, data()) -> data().
report(Outcome, #{report := Report} = Data) ->
    _ = Report(Outcome),
    Data.
