%% A random script: what happens to a role and when, and what its callbacks answer. Both follow from
%% a seed. This is the role's callback module, and each callback is reported to the test.
%%
%% A script has a style, since not every host has every action or lets a test arrange its mail:
%%
%%   plain    only what mixed_choice_host has: sends, state timeouts, replies, and stopping
%%   calm     every action, and one input at a time
%%   quiet    the same with few actions, so that the engine often takes its shorter way
%%   bursts   several inputs wait in the mailbox, even as the session starts
%%   races    messages from the peer, or a timer that has fired, wait among other input
-module(conformance_script).

-export([timeline/1, gen/1]).
-export([init/1, state/4, handle_event/4, purged/2, abandoned/2, terminate/3]).
-export([await_item_or_ask/3, send_part_or_next_or_bye/3, await_skipped/3]).
-export([send_item_or_ask/3, send_skipped/3]).
-export([await_part_or_next_or_bye_after_ask/3, await_part_or_next_or_bye_after_part/3]).

-import(conformance_protocol, [sends/1, target/2]).

-define(STEPS, 30).
%% After so many callbacks a role starts nothing more, so that every script ends.
-define(CALLBACKS, 150).

%%% The inputs

%% Each step is {Time, Inputs}. The first comes before the session starts, and the last two have
%% both roles go straight to the end of the protocol.
timeline(#{style := Style} = Script) ->
    Early = [outside({Script, early, N}) || has_bursts(Style), N <- count({Script, early}, 0, 4)],
    Inputs = [inputs(Style, {Script, N}) || N <- lists:seq(1, ?STEPS)],
    Later = fun(Step, Last) ->
        Time = Last + 1 + erlang:phash2({Script, Last}, 20000),
        {{Time, Step}, Time}
    end,
    {Steps, _} = lists:mapfoldl(Later, 0, Inputs ++ [[{cast, finish}], [{peer, finish}]]),
    [{0, Early} | Steps].

inputs(Style, Key) ->
    Several = fun(Make) -> [Make({Key, N}) || N <- count(Key, 2, 5)] end,
    Choices =
        [[outside(Key)], [outside(Key)], [send(Key)], [send(Key)], [send(Key)]] ++
            [[{peer, pick({Key, mode}, [listen, listen, ignore])}]] ++
            [Several(Make) || has_bursts(Style), Make <- [fun outside/1, fun send/1]] ++
            [Several(fun(K) -> pick(K, [outside(K), send(K)]) end) || Style =:= races] ++
            [Several(fun(K) -> pick(K, [outside(K), timer]) end) || Style =:= races],
    pick({Key, kind}, Choices).

outside(Key) -> {pick({Key, type}, [cast, call, info]), erlang:phash2(Key)}.

send(Key) -> {peer, {send, erlang:phash2(Key)}}.

has_bursts(Style) -> Style =:= bursts orelse Style =:= races.

%%% The callbacks

init({Script, Test, Board}) ->
    ets:insert(Board, {subject, self()}),
    Data = Script#{test => Test, count => 0, calls => [], finishing => false},
    {Actions, _} = actions(start, Data),
    {ok, Data, lists:map(fun concrete/1, Actions)}.

-include("conformance_states.hrl").

state(_, internal, ready, #{style := plain, finishing := false}) -> keep_state_and_data;
state(State, internal, ready, #{style := quiet, finishing := false} = Data) ->
    case pick(key(unseen, Data), [true, false, false]) of
        true -> keep_state_and_data;
        false -> answer(State, {internal, ready}, Data)
    end;
state(State, cast, Message, Data) -> answer(State, {message, Message}, Data);
state(State, Type, Content, Data) when
    Type =:= internal; Type =:= state_timeout; Type =:= timeout
->
    answer(State, {Type, Content}, Data).

handle_event(cast, finish, State, Data) ->
    answer(State, {cast, finish}, Data#{finishing := true});
handle_event({call, From}, Request, State, #{calls := Calls} = Data) ->
    answer(State, {call, Request}, Data#{calls := lists:usort([{Request, From} | Calls])});
handle_event(Type, Content, State, Data) when Type =:= cast; Type =:= info; is_tuple(Type) ->
    answer(State, {Type, Content}, Data).

purged(Message, Data) -> report({purged, Message}, Data).

abandoned(Rounds, Data) -> report({abandoned, Rounds}, Data).

terminate(Reason, State, Data) -> report({terminate, Reason, State}, Data).

report(Entry, #{test := Test, count := Count} = Data) ->
    Test ! {callback, self(), Count, Entry},
    Data#{count := Count + 1}.

%%% What they answer

answer(State, Event, Before) ->
    Move = pick(key(move, Before), moves(State, Event, Before)),
    {Chosen, Data} = actions(Event, Before),
    Actions = Chosen ++ postponing(Move, Event, Before),
    Result = result(Move, State, report({State, Event, Move, Actions}, Data), Actions),
    case pick(key(throws, Before), [true, false, false, false]) of
        true when map_get(style, Data) =/= plain -> throw(Result);
        _ -> Result
    end.

%% A move that is listed more often is more likely.
moves(_, {message, {_, Label, _}}, #{finishing := true, role := Role}) ->
    [{take, target(Role, Label)}];
moves(State, _, #{finishing := true}) ->
    [hd([{send, Label} || Label <- sends(State) -- [skip, part, next, item]] ++ [stay])];
moves(_, {message, {_, Label, _}}, #{role := Role} = Data) ->
    Next = target(Role, Label),
    Lively = is_lively(Data) andalso map_get(style, Data) =/= plain,
    lists:duplicate(4, {take, Next}) ++
        [{send, Answer} || Answer <- sends(Next) -- [bye]] ++
        [{send, skip} || Lively, conformance_protocol:commits(Label)] ++
        [hold || Lively, _ <- [1, 2]] ++
        stops(Data);
%% How many sends on `ready' fit between two pieces of mail is left to each host.
moves(_, {internal, ready}, #{style := Style}) when Style =:= bursts; Style =:= races ->
    [stay];
moves(State, _, Data) ->
    Sends = [Label || Label <- sends(State), Label =/= bye orelse is_rare(key(bye, Data))],
    [stay, stay, stay] ++ [{send, Label} || is_lively(Data), Label <- Sends] ++ stops(Data).

%% Mail that the role never read reaches purged/2 only in a host that has a mailbox.
stops(#{style := Style, count := Count} = Data) ->
    [stop || not has_bursts(Style), Count > 30, is_rare(key(stop, Data))].

is_lively(#{count := Count, finishing := Finishing}) -> Count < ?CALLBACKS andalso not Finishing.

acts(#{style := quiet} = Data) -> is_lively(Data) andalso erlang:phash2(key(acts, Data), 4) =:= 0;
acts(Data) -> is_lively(Data).

is_rare(Key) -> erlang:phash2(Key, 12) =:= 0.

postponing(hold, _, _) ->
    [postpone];
postponing(Move, {Type, _}, #{style := Style} = Data) when
    Style =/= plain, Move =/= stop, Type =/= message, Type =/= call
->
    Words = [[], [], [], [], [], [postpone], [{postpone, true}], [postpone, {postpone, false}]],
    [Word || acts(Data), Word <- pick(key(postpone, Data), Words)];
%% A call that has had its reply is not postponed.
postponing(Move, {call, Request} = Event, #{style := Style} = Data) when
    Style =/= plain, Move =/= stop
->
    {_, #{calls := Open}} = actions(Event, Data),
    [postpone || acts(Data), lists:keymember(Request, 1, Open)];
postponing(_, _, _) ->
    [].

result(stop, _, #{count := Count} = Data, Actions) ->
    case [Reply || {reply, _, _} = Reply <- Actions] of
        [] -> {stop, {shutdown, Count}, Data};
        Replies -> {stop_and_reply, {shutdown, Count}, Replies, Data}
    end;
result(Move, State, #{role := Role, count := Count} = Data, Chosen) ->
    Actions =
        case lists:map(fun concrete/1, Chosen) of
            [One] when Count rem 2 =:= 0 -> One;
            All -> All
        end,
    case Move of
        {send, Label} ->
            apply(gen(Role), list_to_atom("send_" ++ atom_to_list(Label)), [Count, Data, Actions]);
        {take, Next} when Actions =:= [], Count rem 4 =/= 0 -> {next_state, Next, Data};
        {take, Next} when Next =/= State -> {next_state, Next, Data, Actions};
        _ when Count rem 3 =:= 0 -> {next_state, State, Data, Actions};
        _ when Actions =:= [] -> {keep_state, Data};
        _ -> {keep_state, Data, Actions}
    end.

gen(reader) -> gen_scripted_reader;
gen(source) -> gen_scripted_source.

%% A call stays open until some callback chooses to reply.
actions(Event, #{calls := Calls, count := Count} = Data) ->
    {Answered, Open} =
        lists:partition(fun({Call, _}) -> pick(key(Call, Data), [true, false]) end, Calls),
    Others = [
        action(key({Event, N}, Data), Data) || acts(Data), N <- count(key(actions, Data), 0, 3)
    ],
    {Others ++ [{reply, From, Count} || {_, From} <- Answered], Data#{calls := Open}}.

action(Key, #{style := plain}) ->
    {state_timeout, pick(Key, [0, infinity, time(Key), time(Key)]), erlang:phash2(Key)};
action(Key, _) ->
    Content = erlang:phash2(Key),
    Timer = pick({Key, timer}, [state_timeout, state_timeout, timeout, {timeout, a}, {timeout, b}]),
    pick({Key, action}, [
        {Timer, time(Key), Content},
        {Timer, time(Key), Content},
        {Timer, time(Key), Content, [{abs, false}]},
        {Timer, time(Key), Content, {abs, true}},
        {Timer, 0, Content},
        {Timer, infinity, Content},
        {Timer, update, Content},
        {Timer, cancel},
        pick(Key, [0, infinity, time(Key)]),
        {next_event, internal, Content},
        {next_event, pick(Key, [cast, info, {timeout, a}]), Content},
        pick(Key, [hibernate, {hibernate, true}, {hibernate, false}])
    ]).

time(Key) -> conformance_clock:milliseconds(1 + erlang:phash2({Key, time}, 40000)).

%% The report keeps the time from now, which is the same in every host.
concrete({Timer, Time, Content, {abs, true}}) ->
    {Timer, erlang:monotonic_time(millisecond) + Time, Content, {abs, true}};
concrete(Action) ->
    Action.

key(What, #{seed := Seed, style := Style, role := Role, count := Count}) ->
    {Seed, Style, Role, Count, What}.

pick(Key, Choices) -> lists:nth(1 + erlang:phash2(Key, length(Choices)), Choices).

count(Key, Least, Most) -> lists:seq(1, pick({Key, count}, lists:seq(Least, Most))).
