%% The other role of a script. It sends when it is told to, and while it is told to `ignore'
%% messages it leaves them unread, so that what it sends may be stale.
%%
%% It is a callback module, and also a plain process for the hosts that have no session.
-module(conformance_peer).

-export([start/1, deliver/3]).
-export([init/1, handle_event/4, purged/2]).
-export([await_item_or_ask/3, send_part_or_next_or_bye/3, await_skipped/3]).
-export([send_item_or_ask/3, send_skipped/3]).
-export([await_part_or_next_or_bye_after_ask/3, await_part_or_next_or_bye_after_part/3]).

-import(conformance_protocol, [sends/1, target/2]).

%% Hands an outside event to a process. The reply to a call goes to the test.
deliver({cast, Content}, Pid, _) -> gen_statem:cast(Pid, Content);
deliver({info, Content}, Pid, _) -> Pid ! Content;
deliver({call, Request}, Pid, Test) -> Pid ! {'$gen_call', {Test, {reply, Request}}, Request}.

%%% As a callback module

%% Under mixed_choice:test/3 it is given the timeline too, and plays it in that test's time.
init({Role, Test, Board, Timeline}) ->
    Data = #{role => Role, test => Test, board => Board, mode => listen},
    {ok, Data, wait(0, Timeline)}.

wait(_, []) -> [];
wait(Now, [{Time, _} | _] = Timeline) ->
    [{{timeout, timeline}, conformance_clock:milliseconds(Time - Now), Timeline}].

-include("conformance_states.hrl").

state(State, internal, ready, #{mode := finish} = Data) ->
    send(sends(State) -- [skip, part, next, item], 0, Data);
state(_, internal, ready, _) ->
    keep_state_and_data;
state(_, cast, _, #{mode := ignore}) ->
    {keep_state_and_data, postpone};
state(_, cast, {_, Label, _} = Message, #{role := Role} = Data) ->
    {next_state, target(Role, Label), purged(Message, Data)}.

handle_event({timeout, timeline}, [{Time, Inputs} | Later], _, #{board := Board, test := Test}) ->
    Subject = ets:lookup_element(Board, subject, 2),
    [deliver(Input, Subject, Test) || {Type, _} = Input <- Inputs, Type =/= peer],
    Orders = [{next_event, cast, Order} || {peer, Order} <- Inputs],
    {keep_state_and_data, Orders ++ wait(Time, Later)};
handle_event(cast, {send, N}, State, Data) ->
    send(sends(State) -- [bye], N, Data);
handle_event(cast, finish, State, Data) ->
    state(State, internal, ready, Data#{mode := finish});
handle_event(cast, Mode, _, Data) ->
    {keep_state, Data#{mode := Mode}}.

send([], _, Data) ->
    {keep_state, Data};
send(Labels, N, #{role := Role} = Data) ->
    Label = lists:nth(1 + N rem length(Labels), Labels),
    {send, conformance_protocol:peer(Role), {Role, Label, N}, Data, []}.

purged(Message, #{test := Test} = Data) ->
    Test ! {heard, self(), Message},
    Data.

%%% As a plain process

start({Role, _, _, []} = Args) ->
    {ok, Data, []} = init(Args),
    spawn(fun() -> loop(conformance_protocol:start(Role), [], Data) end).

loop(done, _, _) ->
    ok;
loop(State, Inbox, #{mode := Mode, role := Role} = Data) ->
    case {conformance_protocol:verdict(State, Inbox), Mode, sends(State) -- [skip]} of
        {purge, _, _} ->
            loop(State, tl(Inbox), purged(hd(Inbox), Data));
        {Verdict, _, _} when Verdict =/= none, Mode =/= ignore ->
            loop(target(Role, element(2, hd(Inbox))), tl(Inbox), purged(hd(Inbox), Data));
        {_, finish, [_ | _]} ->
            follow(state(State, internal, ready, Data), State, Inbox);
        _ ->
            receive
                {message, Message} -> loop(State, Inbox ++ [Message], Data);
                {'$gen_cast', Order} -> follow(handle_event(cast, Order, State, Data), State, Inbox)
            end
    end.

follow({send, _, {Role, Label, _} = Message, #{board := Board} = Data, []}, _, Inbox) ->
    ets:lookup_element(Board, subject, 2) ! {message, Message},
    loop(target(Role, Label), Inbox, Data);
follow({keep_state, Data}, State, Inbox) ->
    loop(State, Inbox, Data).
