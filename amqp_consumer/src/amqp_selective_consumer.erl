%% @doc A channel's usual consumer module: it sends each subscription's messages to its subscriber.
%%
%% Each consumer tag is an embedded role of amqp_subscription.scr, and this module only finds the
%% role for each event. The roles share the consumer's process, which keeps the channel's order.
-module(amqp_selective_consumer).

-behaviour(amqp_gen_consumer).

-replaces(amqp_client).

-export([register_default_consumer/2]).
-export([init/1, handle_consume/3, handle_consume_ok/3, handle_cancel/2, handle_cancel_ok/3]).
-export([handle_server_cancel/2, handle_deliver/3, handle_deliver/4]).
-export([handle_info/2, handle_call/3, terminate/2, summary/1]).

-include_lib("amqp_client/include/amqp_client.hrl").

-compile({inline, [role/2]}).

%% No method ends a subscription that was cancelled by the server or with nowait, so the latest of
%% them are kept.
-define(CLOSED_LIMIT, 256).
-define(LOGGED_TAGS, 100).

-type tag() :: binary().
-type role() :: mixed_choice_embedded:role().

-record(state, {
    %% A consume waits under `opening' for its consume_ok, since until then its tag may be unknown,
    %% or may still belong to an earlier subscription.
    roles = #{} :: #{tag() | opening => role()},
    %% A role at the start of the protocol. It stands for every tag that has no other.
    fresh :: role(),
    %% The tags whose roles may be forgotten, the latest first.
    closed = [] :: [tag()],
    %% The subscribers by their tags, and the default consumer as `default'.
    monitors = amqp_consumer_monitors:new() :: amqp_consumer_monitors:monitors()
}).

-type state() :: #state{}.
-type result() :: amqp_gen_consumer:result(state()).

%% @doc Names the process that gets the messages of tags that have no subscriber.
-spec register_default_consumer(Channel :: pid(), Default :: pid()) -> ok.
register_default_consumer(Channel, Default) ->
    amqp_channel:call_consumer(Channel, {register_default_consumer, Default}).

-spec init([]) -> {ok, state()} | {stop, term()}.
init([]) ->
    case mixed_choice_embedded:new(amqp_subscription, consumer, {amqp_subscription_consumer, []}) of
        {ok, [], Fresh} -> {ok, #state{fresh = Fresh}};
        {error, Reason} -> {stop, Reason}
    end.

-spec terminate(term(), state()) -> state().
terminate(_, State) ->
    State.

%% @doc Who is subscribed, for a log. The roles would swell it, and so would thousands of tags.
-spec summary(state()) ->
    #{default := pid() | none, subscribed := non_neg_integer(), subscribers := #{tag() => pid()}}.
summary(#state{monitors = Monitors}) ->
    Pids = amqp_consumer_monitors:pids(Monitors),
    Subscribers = maps:remove(default, Pids),
    #{
        default => maps:get(default, Pids, none),
        subscribed => map_size(Subscribers),
        subscribers => maps:with(lists:sublist(maps:keys(Subscribers), ?LOGGED_TAGS), Subscribers)
    }.

%%% From the client. The channel sends these methods itself, so the roles' own output is dropped.

-spec handle_consume(#'basic.consume'{}, pid(), state()) -> result().
handle_consume(#'basic.consume'{nowait = false}, Subscriber, #state{roles = Roles} = State) ->
    {ok, _, Role} = mixed_choice_embedded:event(internal, {consume, Subscriber}, State#state.fresh),
    {ok, State#state{roles = Roles#{opening => Role}}};
handle_consume(#'basic.consume'{consumer_tag = Tag}, _, State) when
    Tag =:= <<>>; Tag =:= undefined
->
    {error, no_consumer_tag_specified, State};
handle_consume(#'basic.consume'{consumer_tag = Tag}, Subscriber, #state{fresh = Fresh} = State) ->
    case mixed_choice_embedded:event(cast, reuse, role(Tag, State)) of
        {ok, _, _} ->
            Step = mixed_choice_embedded:event(internal, {consume_nowait, Subscriber}, Fresh),
            {ok, settle(Tag, Step, State)};
        {stop, Reason, _, _} ->
            {error, Reason, State}
    end.

-spec handle_cancel(#'basic.cancel'{}, state()) -> result().
handle_cancel(#'basic.cancel'{consumer_tag = Tag, nowait = Nowait}, State) ->
    Request =
        case Nowait of
            false -> cancel;
            true -> cancel_nowait
        end,
    {ok, settle(Tag, mixed_choice_embedded:event(internal, Request, role(Tag, State)), State)}.

-spec handle_call({register_default_consumer, pid()}, term(), state()) -> {reply, ok, state()}.
handle_call({register_default_consumer, Default}, _, State) ->
    {reply, ok, set_default(Default, State)}.

%%% From the server

-spec handle_consume_ok(#'basic.consume_ok'{}, #'basic.consume'{}, state()) -> result().
handle_consume_ok(#'basic.consume_ok'{consumer_tag = Tag} = ConsumeOk, _, State) ->
    {Role, Roles} = maps:take(opening, State#state.roles),
    {ok, from_server(Tag, consume_ok, ConsumeOk, State#state{roles = Roles#{Tag => Role}})}.

-spec handle_cancel_ok(#'basic.cancel_ok'{}, #'basic.cancel'{}, state()) -> result().
handle_cancel_ok(#'basic.cancel_ok'{consumer_tag = Tag} = CancelOk, _, State) ->
    {ok, from_server(Tag, cancel_ok, CancelOk, State)}.

-spec handle_server_cancel(#'basic.cancel'{}, state()) -> result().
handle_server_cancel(#'basic.cancel'{consumer_tag = Tag} = Cancel, State) ->
    {ok, from_server(Tag, server_cancel, Cancel, State)}.

-spec handle_deliver(#'basic.deliver'{}, #amqp_msg{}, state()) -> result().
handle_deliver(#'basic.deliver'{consumer_tag = Tag} = Deliver, Content, State) ->
    {ok, from_server(Tag, deliver, {Deliver, Content}, State)}.

-spec handle_deliver(#'basic.deliver'{}, #amqp_msg{}, term(), state()) -> result().
handle_deliver(#'basic.deliver'{consumer_tag = Tag} = Deliver, Content, Flow, State) ->
    {ok, from_server(Tag, deliver, {Deliver, Content, Flow}, State)}.

%% RabbitMQ 4 has no record for credit_drained.
-spec handle_info(tuple(), state()) -> result().
handle_info({'basic.credit_drained', Tag, _} = Drained, State) ->
    {ok, from_server(Tag, credit_drained, Drained, State)};
handle_info({'DOWN', _, process, Pid, _}, #state{monitors = Monitors} = State) ->
    {ok, lists:foldl(fun down/2, State, amqp_consumer_monitors:keys(Pid, Monitors))}.

-spec from_server(tag(), atom(), tuple(), state()) -> state().
from_server(Tag, Label, Notice, State) ->
    #state{roles = Roles, fresh = Fresh, closed = Closed, monitors = Monitors} = State,
    case mixed_choice_embedded:deliver({channel, Label, Notice}, role(Tag, State)) of
        {ok, [], Role} when Label =:= deliver; Label =:= credit_drained ->
            %% Naming every field is quicker than updating one.
            Stepped = Roles#{Tag := Role},
            #state{roles = Stepped, fresh = Fresh, closed = Closed, monitors = Monitors};
        {error, {unexpected_message, _}} ->
            %% It belongs to no subscription, or to one that this tag's has replaced.
            _ = cast({stray, Notice}, Fresh),
            State;
        Step ->
            settle(Tag, Step, State)
    end.

%%% The roles

-spec role(tag(), state()) -> role().
role(Tag, #state{roles = Roles, fresh = Fresh}) ->
    case Roles of
        #{Tag := Role} -> Role;
        #{} -> Fresh
    end.

%% Keeps a role after a step, and watches its subscriber.
-spec settle(tag(), mixed_choice_embedded:step(), state()) -> state().
settle(Tag, {ok, _, Role}, #state{roles = Roles, closed = Closed} = State) ->
    Subscriber = amqp_subscription_consumer:subscriber(mixed_choice_embedded:data(Role)),
    Stepped = State#state{roles = Roles#{Tag => Role}, closed = lists:delete(Tag, Closed)},
    Kept = watch(Tag, Subscriber, Stepped),
    #{allowed := Allowed} = mixed_choice_embedded:info(Role),
    case lists:member({send, channel, forget}, Allowed) of
        true -> close(Tag, Kept);
        false -> Kept
    end;
settle(Tag, {done, _, _}, #state{roles = Roles, closed = Closed} = State) ->
    Ended = State#state{roles = maps:remove(Tag, Roles), closed = lists:delete(Tag, Closed)},
    watch(Tag, none, Ended);
settle(_, {stop, Reason, _, _}, _) ->
    exit(Reason).

-spec close(tag(), state()) -> state().
close(Tag, #state{closed = Closed} = State) when length(Closed) < ?CLOSED_LIMIT ->
    State#state{closed = [Tag | Closed]};
close(Tag, #state{closed = Closed, fresh = Fresh} = State) ->
    Oldest = lists:last(Closed),
    {done, _, _} = Done = mixed_choice_embedded:event(cast, forget, role(Oldest, State)),
    settle(Oldest, Done, State#state{closed = [Tag | Closed], fresh = cast(forgotten, Fresh)}).

-spec down(tag() | default, state()) -> state().
down(default, State) ->
    set_default(none, State);
down(Tag, State) ->
    settle(Tag, mixed_choice_embedded:event(cast, subscriber_down, role(Tag, State)), State).

-spec set_default(pid() | none, state()) -> state().
set_default(Default, #state{roles = Roles, fresh = Fresh} = State) ->
    Tell = fun(_, Role) -> cast({default, Default}, Role) end,
    watch(default, Default, State#state{roles = maps:map(Tell, Roles), fresh = Tell(fresh, Fresh)}).

-spec cast(term(), role()) -> role().
cast(Event, Role) ->
    {ok, [], Told} = mixed_choice_embedded:event(cast, Event, Role),
    Told.

-spec watch(tag() | default, pid() | none, state()) -> state().
watch(Key, Pid, #state{monitors = Monitors} = State) ->
    State#state{monitors = amqp_consumer_monitors:watch(Key, Pid, Monitors)}.
