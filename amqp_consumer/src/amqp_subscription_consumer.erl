%% @private The callbacks for the Consumer role of amqp_subscription.scr: who is told what, at each
%% step in the life of one consumer tag. The client's requests arrive as `internal' events.
-module(amqp_subscription_consumer).

-behaviour(gen_amqp_subscription_consumer).

-export([init/1, handle_event/4, purged/2]).
-export([send_consume_or_consume_nowait_etc/3, await_consume_ok/3]).
-export([await_deliver_or_credit_drained_etc/3, send_forget_or_cancel_or_cancel_nowait/3]).
-export([await_cancel_ok/3]).
-export([subscriber/1]).

-compile({inline, [tell/2, recipient/1]}).

-define(ROLE, gen_amqp_subscription_consumer).

-record(data, {
    subscriber = none :: pid() | none,
    default = none :: pid() | none,
    %% Who heard the server's cancel. It gets the cancel_ok of a crossing cancel if there is no
    %% default consumer. `unknown' if the tag may be one that has been forgotten since.
    cancelled = none :: pid() | unknown | none
}).

-type data() :: #data{}.
-type event() :: gen_statem:event_type().

-spec init([]) -> {ok, data()}.
init([]) ->
    {ok, #data{}}.

-spec subscriber(data()) -> pid() | none.
subscriber(#data{subscriber = Subscriber}) ->
    Subscriber.

%%% States

-spec send_consume_or_consume_nowait_etc(internal, term(), data()) ->
    ?ROLE:send_consume_or_consume_nowait_etc_result(data()).
send_consume_or_consume_nowait_etc(internal, {consume, Subscriber}, Data) ->
    ?ROLE:send_consume(Data#data{subscriber = Subscriber, cancelled = none});
send_consume_or_consume_nowait_etc(internal, {consume_nowait, Subscriber}, Data) ->
    ?ROLE:send_consume_nowait(Data#data{subscriber = Subscriber, cancelled = none});
send_consume_or_consume_nowait_etc(internal, Request, Data) ->
    may_cancel(Request, Data).

-spec await_consume_ok(cast, ?ROLE:message(), data()) -> ?ROLE:await_consume_ok_result(data()).
await_consume_ok(cast, {channel, consume_ok, ConsumeOk}, Data) ->
    tell(ConsumeOk, Data),
    {next_state, await_deliver_or_credit_drained_etc, Data}.

-spec await_deliver_or_credit_drained_etc(event(), term(), data()) ->
    ?ROLE:await_deliver_or_credit_drained_etc_result(data()).
await_deliver_or_credit_drained_etc(cast, {channel, server_cancel, Cancel}, Data) ->
    {next_state, send_forget_or_cancel_or_cancel_nowait, server_cancel(Cancel, Data)};
await_deliver_or_credit_drained_etc(cast, {channel, _, Notice}, Data) ->
    tell(Notice, Data),
    {next_state, await_deliver_or_credit_drained_etc, Data};
await_deliver_or_credit_drained_etc(internal, Request, Data) ->
    may_cancel(Request, Data).

-spec send_forget_or_cancel_or_cancel_nowait(internal, term(), data()) ->
    ?ROLE:send_forget_or_cancel_or_cancel_nowait_result(data()).
send_forget_or_cancel_or_cancel_nowait(internal, Request, Data) ->
    may_cancel(Request, Data).

-spec await_cancel_ok(cast, ?ROLE:message(), data()) -> ?ROLE:await_cancel_ok_result(data()).
await_cancel_ok(cast, {channel, cancel_ok, CancelOk}, Data) ->
    case Data of
        #data{subscriber = none, default = none, cancelled = unknown} -> ok;
        #data{default = none, cancelled = Pid} when is_pid(Pid) -> Pid ! CancelOk, ok;
        #data{} -> tell(CancelOk, Data)
    end,
    {next_state, done, Data}.

-spec may_cancel(ready | cancel | cancel_nowait, data()) -> mixed_choice:transition(data()).
may_cancel(ready, _) ->
    keep_state_and_data;
may_cancel(cancel, Data) ->
    ?ROLE:send_cancel(Data);
may_cancel(cancel_nowait, #data{default = none}) ->
    {stop, cancel_nowait_requires_default_consumer};
may_cancel(cancel_nowait, Data) ->
    ?ROLE:send_cancel_nowait(Data#data{subscriber = none}).

%%% In any state

%% What lost the race against the client's cancel. The server has let go of a delivery by now, so
%% dropping it would lose it.
-spec purged(?ROLE:message(), data()) -> data().
purged({channel, server_cancel, Cancel}, Data) ->
    server_cancel(Cancel, Data);
purged({channel, _, Notice}, Data) ->
    tell(Notice, Data),
    Data.

-spec handle_event(event(), term(), ?ROLE:state(), data()) -> mixed_choice:transition(data()).
handle_event(cast, {default, Default}, _, Data) ->
    {keep_state, Data#data{default = Default}};
handle_event(cast, subscriber_down, _, Data) ->
    {keep_state, Data#data{subscriber = none}};
handle_event(cast, {stray, Notice}, _, Data) ->
    tell(Notice, Data),
    keep_state_and_data;
handle_event(cast, reuse, _, #data{subscriber = Subscriber}) when Subscriber =/= none ->
    {stop, consumer_tag_in_use};
handle_event(cast, forget, send_forget_or_cancel_or_cancel_nowait, Data) ->
    ?ROLE:send_forget(Data);
handle_event(cast, forgotten, _, Data) ->
    {keep_state, Data#data{cancelled = unknown}};
handle_event(cast, reuse, _, _) ->
    keep_state_and_data.

-spec server_cancel(tuple(), data()) -> data().
server_cancel(Cancel, Data) ->
    tell(Cancel, Data),
    Data#data{subscriber = none, cancelled = recipient(Data)}.

-spec tell(tuple(), data()) -> ok.
tell(Notice, Data) ->
    recipient(Data) ! Notice,
    ok.

-spec recipient(data()) -> pid().
recipient(#data{subscriber = none, default = none}) ->
    exit(unexpected_delivery_and_no_default_consumer);
recipient(#data{subscriber = none, default = Default}) ->
    Default;
recipient(#data{subscriber = Subscriber}) ->
    Subscriber.
