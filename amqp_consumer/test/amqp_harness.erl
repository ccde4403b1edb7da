%% What the suites and the benchmark share: the two consumers, a stand-in for the channel, and the
%% broker of scripts/with-broker.
-module(amqp_harness).

-export([use/1, start/0, start/2, play/2, idle/0, mailbox/1, kill/2, settle/1, until/1]).
-export([attempt/1, has_credit/0]).
-export([connect/1, channel/1, consumer/1, declare/2, fill/3, depth/2]).

-include_lib("amqp_client/include/amqp_client.hrl").

%% Loads RabbitMQ's consumer, or ours. No channel may be open.
use(Which) ->
    Neighbour = map_get(Which, #{stock => amqp_channel, ours => amqp_subscription_consumer}),
    Dir = filename:dirname(code:which(Neighbour)),
    [
        begin
            code:purge(Module),
            {module, Module} = code:load_abs(filename:join(Dir, Module))
        end
     || Module <- [amqp_gen_consumer, amqp_selective_consumer]
    ],
    ok.

%% RabbitMQ 4 dropped basic.credit and credit_drained.
has_credit() ->
    _ = application:load(amqp_client),
    {ok, Version} = application:get_key(amqp_client, vsn),
    lists:prefix("3.", Version).

%%% Without a broker

start() ->
    start(amqp_selective_consumer, []).

start(Module, Args) ->
    {ok, Consumer} = amqp_gen_consumer:start_link(Module, Args, {<<"test">>, 1}),
    Consumer.

%% Does to a consumer what its channel would. Gives the reply, or `exit'.
play(Consumer, Event) ->
    try
        event(Consumer, Event)
    catch
        exit:_ -> exit
    end.

event(Consumer, {default, Pid}) ->
    amqp_gen_consumer:call_consumer(Consumer, {register_default_consumer, Pid});
event(Consumer, {deliver_with_flow, Tag, N}) ->
    {Deliver, Content} = method({deliver, Tag, N}),
    amqp_gen_consumer:call_consumer(Consumer, Deliver, Content, {flow, N});
event(Consumer, {credit_drained, Tag, N}) ->
    Consumer ! {'basic.credit_drained', Tag, N},
    settle(Consumer);
event(Consumer, Event) ->
    {Method, With} = method(Event),
    amqp_gen_consumer:call_consumer(Consumer, Method, With).

method({consume, Tag, Pid}) -> {#'basic.consume'{consumer_tag = Tag}, Pid};
method({consume_nowait, Tag, Pid}) -> {#'basic.consume'{consumer_tag = Tag, nowait = true}, Pid};
method({consume_ok, Tag}) -> {#'basic.consume_ok'{consumer_tag = Tag}, #'basic.consume'{}};
method({deliver, Tag, N}) -> {#'basic.deliver'{consumer_tag = Tag, delivery_tag = N}, #amqp_msg{}};
method({cancel, Tag}) -> {#'basic.cancel'{consumer_tag = Tag}, self()};
method({cancel_nowait, Tag}) -> {#'basic.cancel'{consumer_tag = Tag, nowait = true}, self()};
method({server_cancel, Tag}) -> {#'basic.cancel'{consumer_tag = Tag, nowait = true}, none};
method({cancel_ok, Tag}) ->
    {#'basic.cancel_ok'{consumer_tag = Tag}, #'basic.cancel'{consumer_tag = Tag}}.

%% A subscriber that leaves its messages in its mailbox, and ends with its parent.
idle() ->
    Parent = self(),
    spawn(fun() ->
        Ref = monitor(process, Parent),
        receive {'DOWN', Ref, _, _, _} -> ok end
    end).

mailbox(Pid) ->
    {messages, Messages} = process_info(Pid, messages),
    Messages.

kill(Pid, Consumer) ->
    exit(Pid, kill),
    settle(Consumer).

%% Returns once a consumer has dealt with its mailbox, and with every death that it watches for. A
%% `sys' request would not do: it overtakes other messages.
settle(Consumer) ->
    until(fun() ->
        case process_info(Consumer, [status, messages, monitors]) of
            [{_, waiting}, {_, []}, {_, Monitors}] ->
                lists:all(fun({process, Pid}) -> is_process_alive(Pid) end, Monitors);
            undefined ->
                exit(noproc);
            _ ->
                false
        end
    end).

%% Waits for something that sends no message. The test's own time limit bounds this.
until(Test) ->
    case Test() orelse (erlang:yield() andalso Test()) of
        true -> ok;
        false -> timer:sleep(1), until(Test)
    end.

%% The result of a call to a process that may be gone, or its exit.
attempt(Fun) ->
    try
        Fun()
    catch
        exit:Reason -> {exit, Reason}
    end.

%%% With the broker

connect(How) ->
    {ok, _} = application:ensure_all_started(amqp_client),
    {ok, Connection} = amqp_connection:start(params(How)),
    Connection.

params(network) ->
    #amqp_params_network{host = "127.0.0.1", port = list_to_integer(os:getenv("AMQP_PORT"))};
params(direct) ->
    _ = net_kernel:start([client@localhost, shortnames]),
    erlang:set_cookie(list_to_atom(os:getenv("AMQP_COOKIE"))),
    #amqp_params_direct{node = list_to_atom(os:getenv("AMQP_NODE"))}.

channel(Connection) ->
    {ok, Channel} = amqp_connection:open_channel(Connection),
    Channel.

%% The consumer is the channel's sibling.
consumer(Channel) ->
    {dictionary, Dictionary} = process_info(Channel, dictionary),
    [Supervisor | _] = proplists:get_value('$ancestors', Dictionary),
    [Consumer] = [Pid || {_, Pid, _, [amqp_gen_consumer]} <- supervisor:which_children(Supervisor)],
    Consumer.

declare(Channel, Type) ->
    #'queue.declare_ok'{queue = Queue} = amqp_channel:call(Channel, #'queue.declare'{
        queue = iolist_to_binary([os:getpid(), integer_to_list(erlang:unique_integer())]),
        durable = Type =:= quorum,
        arguments = [{<<"x-queue-type">>, longstr, atom_to_binary(Type)}]
    }),
    Queue.

%% Publishes numbers, and returns once the queue has them.
fill(Channel, Queue, Numbers) ->
    #'confirm.select_ok'{} = amqp_channel:call(Channel, #'confirm.select'{}),
    Publish = #'basic.publish'{routing_key = Queue},
    [ok = amqp_channel:cast(Channel, Publish, #amqp_msg{payload = <<N:32>>}) || N <- Numbers],
    true = amqp_channel:wait_for_confirms(Channel, 300),
    ok.

depth(Channel, Queue) ->
    Declared = amqp_channel:call(Channel, #'queue.declare'{queue = Queue, passive = true}),
    Declared#'queue.declare_ok'.message_count.
