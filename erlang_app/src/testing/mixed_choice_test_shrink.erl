%% @private Cuts a failing run down to a short one that fails in the same way, by leaving out
%% clients and stretches of its steps. Each try is a replay, so a run always shrinks to the same.
-module(mixed_choice_test_shrink).

-export([shrink/3]).

%% The steps that all the tries together may take, so that a test keeps within EUnit's five seconds.
-define(BUDGET, 12000).
%% What starting and ending a run costs, in steps.
-define(OVERHEAD, 30).

-type cast() :: mixed_choice_test_players:cast().
-type step() :: mixed_choice_test_scheduler:step().
-type judged() :: {ok | mixed_choice:test_failure(), mixed_choice_test_scheduler:run()}.
-type replay() :: fun((cast(), [step()]) -> judged()).

-record(best, {
    replay :: replay(),
    cast :: cast(),
    judged :: judged(),
    %% The steps that are forced. The rest come in the plainest order.
    script :: [step()],
    budget = ?BUDGET :: integer()
}).

-spec shrink(replay(), cast(), judged()) -> {cast(), judged()}.
shrink(Replay, Cast, {_, #{steps := Steps}} = Judged) ->
    Start = #best{replay = Replay, cast = Cast, judged = Judged, script = Steps},
    Best = drop_clients(drop_steps(drop_clients(Start))),
    {Best#best.cast, Best#best.judged}.

%% A check may well fail only because a client is missing. So one is left out only if that makes
%% no new failure in the plainest order.
-spec drop_clients(#best{}) -> #best{}.
drop_clients(#best{cast = #{driver := mixed_choice_test_server, players := All}} = Start) ->
    Plain = fun(Cast) -> kind(element(1, (Start#best.replay)(Cast, []))) end,
    Verdict = Plain(Start#best.cast),
    Drop = fun({Actor, _}, #best{cast = #{players := Players} = Cast} = Best) ->
        Fewer = Cast#{players := lists:keydelete(Actor, 1, Players)},
        case lists:member(Plain(Fewer), [ok, Verdict]) of
            true -> element(2, attempt(Fewer, Best#best.script, Best));
            false -> Best
        end
    end,
    lists:foldr(Drop, Start, tl(All));
drop_clients(Best) ->
    Best.

-spec drop_steps(#best{}) -> #best{}.
drop_steps(#best{script = Script} = Best) -> drop_steps(length(Script), 0, Best).

%% Tries the script without each stretch of a length, and then without ever shorter ones.
-spec drop_steps(Length :: non_neg_integer(), From :: non_neg_integer(), #best{}) -> #best{}.
drop_steps(Length, _, #best{budget = Budget} = Best) when Length =:= 0; Budget =< 0 ->
    Best;
drop_steps(Length, From, #best{script = Script} = Best) when From >= length(Script) ->
    drop_steps(Length div 2, 0, Best);
drop_steps(Length, From, #best{cast = Cast, script = Script} = Best) ->
    {Before, Rest} = lists:split(From, Script),
    case attempt(Cast, Before ++ lists:nthtail(min(Length, length(Rest)), Rest), Best) of
        {true, Better} -> drop_steps(Length, From, Better);
        {false, Same} -> drop_steps(Length, From + Length, Same)
    end.

-spec attempt(cast(), [step()], #best{}) -> {boolean(), #best{}}.
attempt(Cast, Script, #best{replay = Replay, judged = {Failure, #{log := Longest}}} = Before) ->
    {Verdict, #{log := Log, steps := Steps}} = Judged = Replay(Cast, Script),
    Best = Before#best{budget = Before#best.budget - length(Steps) - ?OVERHEAD},
    case kind(Verdict) =:= kind(Failure) andalso length(Log) =< length(Longest) of
        true -> {true, Best#best{cast = Cast, judged = Judged, script = Script}};
        false -> {false, Best}
    end.

%% What two failures must share to count as the same.
-spec kind(ok | mixed_choice:test_failure()) -> term().
kind({check_failed, {Class, Reason, Stack}, _}) ->
    {Class, tag(Reason), place(Stack)};
kind({role_failed, Role, {Reason, [{_, _, _, _} | _] = Stack}}) ->
    {Role, tag(Reason), place(Stack)};
kind({role_failed, Role, Reason}) ->
    {Role, tag(Reason)};
kind(Other) ->
    tag(Other).

-spec tag(term()) -> term().
tag(Tuple) when tuple_size(Tuple) > 0 -> tag(element(1, Tuple));
tag(#{'__struct__' := Exception}) -> Exception;
tag(Atom) when is_atom(Atom) -> Atom;
tag(_) -> other.

-spec place(erlang:stacktrace()) -> term().
place([{Module, Function, _, Place} | _]) -> {Module, Function, lists:keyfind(line, 1, Place)};
place(_) -> none.
