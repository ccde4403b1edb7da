%% What the peers and the session learn of a crash: a small reason whole, a large one cut down, and
%% nothing that format_status/1 hides.
-module(reason_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

all() ->
    [small_reason_is_whole, large_reason_keeps_its_shape, secrets_are_hidden_at_any_size].

init_per_suite(Config) ->
    harness:load_text("global protocol Pair(role P, role Q) { hi() from P to Q; }", Config),
    logger:set_module_level([mixed_choice_session, proc_lib, gen_statem], none),
    Config.

end_per_suite(_) ->
    logger:unset_module_level([mixed_choice_session, proc_lib, gen_statem]).

%% The reason that the session gives when P crashes in a fun. Q must get the same.
shared(Settings, Crash) ->
    {Session, #{p := P}} = puppet:session(pair, [{p, Settings}, q]),
    puppet:act(P, Crash),
    {error, {role_failed, p, Reason} = Cause} = mixed_choice:await(Session, 10000),
    puppet:expect(q, [{terminate, {shutdown, Cause}, await_hi}]),
    Reason.

small_reason_is_whole(_) ->
    Small = #{numbers => lists:seq(1, 100), text => <<"text">>},
    ?assertMatch({{broken, Small}, [_ | _]}, shared(#{}, fun(_) -> error({broken, Small}) end)).

large_reason_keeps_its_shape(_) ->
    Many = lists:seq(1, 100000),
    [
        begin
            Reason = shared(#{}, fun(_) -> error({broken, Large}, [Large]) end),
            ?assertMatch({{broken, _}, [{?MODULE, _, 1, [_ | _]} | _]}, Reason),
            ?assert(erlang:external_size(Reason) < 10000)
        end
     || Large <- [
            Many,
            list_to_tuple(Many),
            maps:from_keys(Many, x),
            binary:copy(<<"x">>, 100000),
            1 bsl 1000000,
            fun() -> Many end
        ]
    ].

%% A string that is cut short no longer equals the one in the data.
secrets_are_hidden_at_any_size(_) ->
    [
        ?assertMatch(
            {{broken, '_', shown}, _},
            shared(#{secret => Secret, public => shown}, fun(Data) ->
                error({broken, Secret, shown}, [Data])
            end)
        )
     || Secret <- [password, <<"password">>, "password", lists:append(lists:duplicate(999, "word"))]
    ].
