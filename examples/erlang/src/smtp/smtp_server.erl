%% Accepts mail for its own mailboxes, and closes with 421 on a client that falls silent.
-module(smtp_server).

-behaviour(gen_smtp_server).

-export([init/1]).
-export([send_220/3, await_helo/3, send_250_after_helo/3, await_mail_or_quit/3,
         send_250_after_mail/3, await_rcpt_or_rset_or_data/3, send_250_or_550/3, send_354/3,
         await_line_or_dot/3, send_221/3]).

-dialyzer(missing_return).

-define(DEFAULT_TIMEOUT, timer:minutes(5)).

%% What the server is waiting for.
-type stage() :: helo | mail | rcpt | line.
-type timeouts() :: #{stage() => timeout()}.
-type data() :: #{
    domain := binary(),
    timeouts := timeouts(),
    %% Each mailbox has its newest mail first.
    mailboxes := #{binary() => [{From :: binary(), Text :: [binary()]}]},
    %% The mail being received, with its lines in reverse, and the recipient to answer for.
    mail => #{from := binary(), to := [binary()], lines := [binary()]},
    rcpt => binary()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{domain := binary(), addresses := [binary()], timeouts => timeouts()}) ->
    {ok, data()}.
init([]) ->
    init(#{domain => <<"example.org">>, addresses => [<<"ann@example.org">>]});
init(#{domain := Domain, addresses := Addresses} = Args) ->
    Timeouts = maps:get(timeouts, Args, #{}),
    {ok, #{domain => Domain, timeouts => Timeouts, mailboxes => maps:from_keys(Addresses, [])}}.

-spec send_220(gen_statem:event_type(), term(), data()) -> gen_smtp_server:send_220_result(data()).
send_220(internal, ready, #{domain := Domain} = Data) ->
    gen_smtp_server:send_220(Domain, Data).

-spec await_helo(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:await_helo_result(data()).
await_helo(internal, ready, Data) ->
    wait_for(helo, Data);
await_helo(state_timeout, helo, Data) ->
    gen_smtp_server:send_421(Data);
await_helo(cast, {client, helo, _Domain}, Data) ->
    {next_state, send_250_after_helo, Data}.

-spec send_250_after_helo(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:send_250_after_helo_result(data()).
send_250_after_helo(internal, ready, Data) ->
    gen_smtp_server:send_250(maps:without([mail, rcpt], Data)).

-spec await_mail_or_quit(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:await_mail_or_quit_result(data()).
await_mail_or_quit(internal, ready, Data) ->
    wait_for(mail, Data);
await_mail_or_quit(state_timeout, mail, Data) ->
    gen_smtp_server:send_421(Data);
await_mail_or_quit(cast, {client, mail, From}, Data) ->
    {next_state, send_250_after_mail, Data#{mail => #{from => From, to => [], lines => []}}};
await_mail_or_quit(cast, {client, quit}, Data) ->
    {next_state, send_221, Data}.

-spec send_250_after_mail(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:send_250_after_mail_result(data()).
send_250_after_mail(internal, ready, Data) ->
    gen_smtp_server:send_250(Data).

-spec await_rcpt_or_rset_or_data(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:await_rcpt_or_rset_or_data_result(data()).
await_rcpt_or_rset_or_data(internal, ready, Data) ->
    wait_for(rcpt, Data);
await_rcpt_or_rset_or_data(state_timeout, rcpt, Data) ->
    gen_smtp_server:send_421(Data);
await_rcpt_or_rset_or_data(cast, {client, rcpt, Address}, Data) ->
    {next_state, send_250_or_550, Data#{rcpt => Address}};
await_rcpt_or_rset_or_data(cast, {client, rset}, Data) ->
    {next_state, send_250_after_helo, Data};
await_rcpt_or_rset_or_data(cast, {client, data}, Data) ->
    {next_state, send_354, Data}.

-spec send_250_or_550(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:send_250_or_550_result(data()).
send_250_or_550(internal, ready, #{rcpt := Address, mail := #{to := To} = Mail} = Data) ->
    case Data of
        #{mailboxes := #{Address := _}} ->
            gen_smtp_server:send_250(Data#{mail := Mail#{to := ordsets:add_element(Address, To)}});
        _ ->
            gen_smtp_server:send_550(Data)
    end.

-spec send_354(gen_statem:event_type(), term(), data()) -> gen_smtp_server:send_354_result(data()).
send_354(internal, ready, Data) ->
    gen_smtp_server:send_354(Data).

%% Each line is a move, so each starts the timer afresh.
-spec await_line_or_dot(gen_statem:event_type(), term(), data()) ->
    gen_smtp_server:await_line_or_dot_result(data()).
await_line_or_dot(internal, ready, Data) ->
    wait_for(line, Data);
await_line_or_dot(state_timeout, line, Data) ->
    gen_smtp_server:send_421(Data);
await_line_or_dot(cast, {client, line, Line}, #{mail := #{lines := Lines} = Mail} = Data) ->
    {next_state, await_line_or_dot, Data#{mail := Mail#{lines := [Line | Lines]}}};
await_line_or_dot(cast, {client, dot}, Data) ->
    {next_state, send_250_after_helo, deliver(Data)}.

-spec send_221(gen_statem:event_type(), term(), data()) -> gen_smtp_server:send_221_result(data()).
send_221(internal, ready, Data) ->
    gen_smtp_server:send_221(Data).

-spec wait_for(stage(), data()) -> {keep_state_and_data, [mixed_choice:action()]}.
wait_for(Stage, #{timeouts := Timeouts}) ->
    {keep_state_and_data, [{state_timeout, maps:get(Stage, Timeouts, ?DEFAULT_TIMEOUT), Stage}]}.

-spec deliver(data()) -> data().
deliver(#{mail := #{from := From, to := To, lines := Lines}, mailboxes := Mailboxes} = Data) ->
    Mail = {From, lists:reverse(Lines)},
    Filled = maps:map(fun(_, Mails) -> [Mail | Mails] end, maps:with(To, Mailboxes)),
    Data#{mailboxes := maps:merge(Mailboxes, Filled)}.
